export const STYLE = `
:root { color-scheme: light dark; --page: #f6f5f1; --card: #fff; --ink: #1d2025; --soft: #5f6672;
  --line: #e4e2db; --accent: #0b6b5d; --wash: #e7f2ef; --alarm: #a5281b; }
@media (prefers-color-scheme: dark) {
  :root { --page: #14161a; --card: #1d2026; --ink: #e9eaec; --soft: #9aa2af;
    --line: #2e323b; --accent: #62d2bd; --wash: #1e3130; --alarm: #ff9c8f; }
}
* { box-sizing: border-box; }
body { margin: 0 auto; max-width: 56rem; padding: 1.25rem 1rem 3rem; background: var(--page);
  color: var(--ink); font: 1rem/1.45 system-ui, sans-serif; overflow-wrap: anywhere; }
a { color: inherit; text-decoration: none; }
:focus-visible { outline: 2px solid var(--accent); outline-offset: -2px; border-radius: .5rem; }
svg { flex: none; width: 1.25rem; height: 1.25rem; fill: none; stroke: currentColor;
  stroke-width: 1.7; stroke-linecap: round; stroke-linejoin: round; }
header { margin-bottom: 1rem; }
h1 { display: flex; flex-wrap: wrap; align-items: center; gap: 0 .5rem; margin: 0; font-size: 1.4rem; }
h1 a { padding: .4rem 0; color: var(--soft); font-weight: 400; }
h1 a:hover { color: var(--accent); }
h1 svg { color: var(--accent); }
h1 > span { color: var(--soft); font-weight: 400; }
header p, figcaption span, .size, .empty { margin: 0; color: var(--soft); font-size: .9rem; }
figure, ul { margin: 0 0 1rem; padding: 0; overflow: hidden; border: 1px solid var(--line);
  border-radius: .75rem; background: var(--card); }
video, img { display: block; width: 100%; max-height: 65vh; background: #000; object-fit: contain; }
img { background: var(--wash); object-fit: scale-down; }
audio { display: block; width: calc(100% - 2rem); margin: 1rem 1rem 0; }
figcaption { display: flex; align-items: baseline; justify-content: space-between; gap: 1rem;
  padding: .75rem 1rem; font-weight: 600; }
figcaption span { flex: none; font-weight: 400; }
figcaption a { padding: .5rem .25rem; color: var(--accent); text-decoration: underline; }
.problem { margin: 0; padding: 1rem 1rem 0; color: var(--alarm); }
li { display: flex; list-style: none; }
li + li { border-top: 1px solid var(--line); }
li a { display: flex; align-items: center; gap: .75rem; min-height: 3rem; padding: .5rem 1rem; }
li a:hover, li:has([aria-current]) { background: var(--wash); }
li a:first-child { flex: 1; min-width: 0; }
li a:first-child svg { color: var(--accent); }
li bdi { flex: 1; text-align: left; }
li .save { color: var(--soft); }
.size { flex: none; font-variant-numeric: tabular-nums; }
.empty { padding: 2rem 1rem; text-align: center; }
`;

/** Outlines on a grid of 24. */
export const ICONS = {
  folder: "M3 6h6l2 2h10v11H3z",
  video: "M3 5h18v14H3zM10 9l5 3-5 3z",
  audio: "M9 17V5l10-1v11M9 17a2.5 2.5 0 1 1 0-.01M19 15a2.5 2.5 0 1 1 0-.01",
  image: "M3 5h18v14H3zM3 16l5-5 5 5 3-3 5 5M16 9h.01",
  file: "M6 3h8l4 4v14H6zM14 3v4h4",
  save: "M12 4v11M7 11l5 5 5-5M5 20h14",
  lock: "M5 11h14v9H5zM8 11V8a4 4 0 0 1 8 0v3",
};
