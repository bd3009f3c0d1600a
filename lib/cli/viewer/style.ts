/** Each icon is an SVG path on a 24 by 24 grid. Its key selects the elements that show it. */
const ICONS = {
  h1: "M5 11h14v9H5zM8 11V8a4 4 0 0 1 8 0v3",
  ".folder a": "M3 6h6l2 2h10v11H3z",
  ".video a": "M3 5h18v14H3zM10 9l5 3-5 3z",
  ".audio a": "M9 17V5l10-1v11M9 17a2.5 2.5 0 1 1 0-.01M19 15a2.5 2.5 0 1 1 0-.01",
  ".image a": "M3 5h18v14H3zM3 16l5-5 5 5 3-3 5 5M16 9h.01",
  ".file a": "M6 3h8l4 4v14H6zM14 3v4h4",
  "li a.save": "M12 4v11M7 11l5 5 5-5M5 20h14",
};

function iconRule([selector, path]: [string, string]): string {
  const svg =
    "<svg xmlns='http://www.w3.org/2000/svg' viewBox='0 0 24 24' fill='none' stroke='black' " +
    `stroke-width='1.7' stroke-linecap='round' stroke-linejoin='round'><path d='${path}'/></svg>`;
  return `${selector}::before { mask-image: url("data:image/svg+xml,${encodeURIComponent(svg)}"); }`;
}

export const STYLE = `
:root { color-scheme: light dark; --page: #f6f5f1; --card: #fff; --ink: #1d2025; --soft: #5f6672;
  --line: #e4e2db; --accent: #0b6b5d; --wash: #e7f2ef; --alarm: #a5281b; }
@media (prefers-color-scheme: dark) {
  :root { --page: #14161a; --card: #1d2026; --ink: #e9eaec; --soft: #9aa2af;
    --line: #2e323b; --accent: #62d2bd; --wash: #1e3130; --alarm: #ff9c8f; }
}
* { box-sizing: border-box; }
[hidden] { display: none !important; }
body { margin: 0 auto; max-width: 56rem; padding: 1rem; background: var(--page);
  color: var(--ink); font: 1rem/1.45 system-ui, sans-serif; overflow-wrap: anywhere; }
a { color: inherit; text-decoration: none; }
input, button { color: inherit; font: inherit; }
:focus-visible { outline: 2px solid var(--accent); outline-offset: -2px; border-radius: .5rem; }
h1::before, li a::before { content: ""; flex: none; width: 1.25rem; height: 1.25rem;
  background: var(--accent); }
@media (forced-colors: active) { h1::before, li a::before { background: CanvasText; } }
${Object.entries(ICONS).map(iconRule).join("\n")}

header { margin-bottom: 1rem; }
h1 { display: flex; flex-wrap: wrap; align-items: center; gap: 0 .5rem; margin: 0; font-size: 1.4rem; }
h1 a, h1 > span { color: var(--soft); font-weight: 400; }
h1 a:hover { color: var(--accent); }
header p, .empty, #matches { margin: 0; color: var(--soft); font-size: .9rem; }
.empty { padding: 2rem 1rem; text-align: center; }
main { display: grid; grid-template-columns: minmax(0, 1fr); gap: 1rem; align-items: start; }
figure, section { margin: 0; overflow: clip; border: 1px solid var(--line); border-radius: .75rem;
  background: var(--card); }

video, img { display: block; width: 100%; max-height: 70vh; background: #000; object-fit: contain; }
img { min-height: 30vh; background: var(--wash); object-fit: scale-down; }
audio { display: block; width: calc(100% - 2rem); margin: 1rem 1rem 0; }
figcaption, nav { display: flex; flex-wrap: wrap; align-items: center; gap: .5rem; }
figcaption { justify-content: space-between; padding: .75rem 1rem; }
figcaption bdi { font-weight: 600; }
nav { gap: .3rem; font-size: .9rem; }
nav a, .note a { color: var(--accent); text-decoration: underline; }
nav a { padding: .5rem .25rem; }
a.button { display: inline-block; padding: .5rem .6rem; border: 1px solid var(--line);
  border-radius: .5rem; text-decoration: none; }
a.button[href]:hover, button:hover { background: var(--wash); }
a.button:not([href]) { color: var(--soft); opacity: .6; }
.note { padding: 1rem; border-bottom: 1px solid var(--line); text-align: center; }
.note [role=alert] { color: var(--alarm); }

section { display: flex; flex-direction: column; container-type: inline-size; }
.tools { display: flex; flex-wrap: wrap; gap: .5rem; padding: .5rem;
  border-bottom: 1px solid var(--line); }
@media (scripting: none) { .tools { display: none; } }
input { flex: 1 1 7rem; min-width: 0; padding: .5rem; border: 1px solid var(--line);
  border-radius: .5rem; background: var(--page); }
button { padding: .6rem .4rem; border: 0; border-radius: .5rem; background: none;
  color: var(--soft); font-size: .9rem; cursor: pointer; }
button[aria-pressed=true] { color: var(--accent); font-weight: 600; }
button[aria-pressed=true]::after { content: " ↑"; }
button[aria-pressed=true].descending::after { content: " ↓"; }
#matches:not(:empty) { padding: .75rem 1rem; border-top: 1px solid var(--line); }
#list { margin-top: -1px; }
ul { margin: 0; padding: 0; }
ul + ul { content-visibility: auto; contain-intrinsic-block-size: auto 150rem; }
li { display: flex; border-top: 1px solid var(--line); }
li:hover, li [aria-current], li [aria-current] + a { background: var(--wash); }
li a { display: grid; align-items: center; min-height: 3rem; }
li a:first-child { flex: 1; grid-template-columns: auto minmax(0, 1fr) auto 5.5rem; gap: 0 .75rem;
  padding: .4rem 0 .4rem 1rem; }
li bdi { text-align: left; }
li time, li span { color: var(--soft); font-size: .85rem; font-variant-numeric: tabular-nums;
  text-align: right; white-space: nowrap; }
li.folder a { padding-right: 3.25rem; }
li .save { padding: 0 1rem; }
li .save:not(:hover)::before { background: var(--soft); }
@container (width < 36rem) {
  li a:first-child { grid-template-columns: auto auto 1fr; }
  li a:first-child::before { grid-row: span 2; }
  li bdi { grid-column: span 2; }
  li time, li span { text-align: left; }
}

@media (width >= 64rem) {
  .playing { display: flex; flex-direction: column; max-width: 110rem; height: 100vh; }
  .playing main { flex: 1; min-height: 0;
    grid-template: minmax(0, 1fr) / minmax(0, 1fr) clamp(22rem, 28vw, 30rem); }
  .playing section, .playing figure { max-height: 100%; }
  .playing #list, .playing figure { overflow-y: auto; }
}
`;
