const ROW_LINKS = "li a:first-child";

export function handleKeys(): void {
  document.addEventListener("keydown", (event) => {
    if (event.ctrlKey || event.metaKey || event.altKey || event.isComposing) return;
    const action = actionFor(event.key, document.activeElement);
    if (!action) return;
    event.preventDefault();
    action();
  });
}

function actionFor(key: string, focused: Element | null): (() => void) | undefined {
  const find = (selector: string) => document.querySelector<HTMLElement>(selector);
  const follow = (selector: string) => () => find(selector)?.click();
  const focus = (selector: string) => () => find(selector)?.focus();
  if (focused instanceof HTMLInputElement) {
    // Escape leaves the filter box only if it is empty. Otherwise the browser's default clears it.
    const leave = focused.value ? undefined : () => focused.blur();
    return { ArrowDown: focus(ROW_LINKS), Enter: follow(ROW_LINKS), Escape: leave }[key];
  }
  const [previous, next] = [follow("a[rel=prev]"), follow("a[rel=next]")];
  const row = focused?.closest("li");
  const move = (step: number) => () => {
    const links = [...document.querySelectorAll<HTMLElement>(ROW_LINKS)];
    const to = links.findIndex((link) => link.parentElement === row) + step;
    (to < 0 ? find("input") : links[to])?.focus();
  };
  return {
    "/": focus("input"),
    p: previous,
    n: next,
    Escape: follow("#close"),
    // Left and Right change files only for images. Video and audio players need the arrow keys.
    ...(find("img") && { ArrowLeft: previous, ArrowRight: next }),
    ...(row && { ArrowUp: move(-1), ArrowDown: move(1) }),
  }[key];
}
