const ORDERS = ["name", "-name", "date", "-date", "size", "-size"];

/**
 * Lets the user filter and sort the list without loading the page again, so that a film keeps
 * playing. The filter and the order are added to links, so that the next page has them too.
 */
export function enhanceList(): void {
  const list = document.querySelector<HTMLElement>("#list");
  const filter = document.querySelector("input");
  const status = document.querySelector("#matches");
  if (!list || !filter || !status) return;
  const buttons = [...document.querySelectorAll("button")];
  const rows = [...list.querySelectorAll("li")];
  const query = new URLSearchParams(location.search);
  let order = ORDERS.find((each) => each === query.get("sort")) ?? "name";
  filter.value = query.get("filter") ?? "";
  const choice = () => ({ sort: order === "name" ? "" : order, filter: filter.value });

  const update = () => {
    const words = fold(filter.value).split(/\s+/).filter(Boolean);
    const ordered = sorted(rows, order);
    const matching = ordered.filter((row) => words.every((word) => nameOf(row).includes(word)));
    showRows(list, matching);
    status.textContent = words.length > 0 ? `${matching.length} of ${rows.length} match` : "";
    linkNeighbours(ordered, new Set(matching));
    markOrder(buttons, order);
    history.replaceState(null, "", `./${withChoice(location.search, choice())}`);
  };

  // Adds the current filter and sort order to a link at the moment it is clicked. Updating
  // thousands of links on each keystroke would slow typing.
  const carryChoice = ({ target }: Event) => {
    const link = target instanceof Element && target.closest<HTMLAnchorElement>("a[href]");
    if (!link) return;
    if (link.id === "close" || link.search.startsWith("?show=")) {
      link.search = withChoice(link.search, choice());
    } else if (link.pathname.endsWith("/")) {
      link.search = withChoice("", { sort: choice().sort });
    }
  };
  for (const use of ["click", "auxclick", "contextmenu"]) addEventListener(use, carryChoice);
  filter.addEventListener("input", update);
  for (const button of buttons) {
    button.addEventListener("click", () => {
      // The first click on Date or Size sorts descending, since people look for the newest or the
      // largest. Name starts ascending. A second click reverses the order.
      const [first, second] = button.value === "name" ? ["", "-"] : ["-", ""];
      order = (order === first + button.value ? second : first) + button.value;
      update();
    });
  }
  if (order !== "name" || filter.value) update();
  else markOrder(buttons, order);
  // The current row is scrolled into view only if the list has its own scroll bar. Otherwise the
  // whole page would scroll, and the player would leave the screen.
  if (list.scrollHeight > list.clientHeight) {
    list.querySelector("[aria-current]")?.scrollIntoView({ block: "center" });
  }
}

function fold(text: string): string {
  return text.normalize("NFKD").replace(/\p{M}/gu, "").toLowerCase();
}

function nameOf(row: HTMLElement): string {
  return fold(row.querySelector("bdi")?.textContent ?? "");
}

/**
 * Returns the rows in the chosen order, folders first. `rows` must be in the order of their names.
 */
function sorted(rows: HTMLElement[], order: string): HTMLElement[] {
  const [field, sign] = order.startsWith("-") ? [order.slice(1), -1] : [order, 1];
  return rows
    .map((row, index) => ({
      row,
      rank: row.className === "folder" ? 0 : 1,
      value: Number(row.dataset[field] ?? index),
    }))
    .sort((a, b) => a.rank - b.rank || sign * (a.value - b.value))
    .map(({ row }) => row);
}

function showRows(list: HTMLElement, rows: HTMLElement[]): void {
  const size = Number(list.dataset.groupSize);
  list.replaceChildren();
  for (let start = 0; start < rows.length; start += size) {
    list.appendChild(document.createElement("ul")).append(...rows.slice(start, start + size));
  }
}

/**
 * Points Previous and Next at the nearest media files that match the filter, in the list's order.
 */
function linkNeighbours(ordered: HTMLElement[], matching: Set<HTMLElement>): void {
  const at = ordered.findIndex((row) => row.querySelector("[aria-current]"));
  const plays = (row: HTMLElement) => matching.has(row) && row.matches(".video, .audio, .image");
  const neighbours = {
    prev: ordered.slice(0, at).findLast(plays),
    next: ordered.slice(at + 1).find(plays),
  };
  for (const [rel, row] of Object.entries(neighbours)) {
    const link = document.querySelector(`a[rel=${rel}]`);
    const href = row?.querySelector("a")?.href;
    if (href) link?.setAttribute("href", href);
    else link?.removeAttribute("href");
  }
}

function markOrder(buttons: HTMLButtonElement[], order: string): void {
  for (const button of buttons) {
    button.setAttribute("aria-pressed", String(order.endsWith(button.value)));
    button.classList.toggle("descending", order.startsWith("-"));
  }
}

function withChoice(search: string, choice: Record<string, string>): string {
  const query = new URLSearchParams(search);
  for (const [name, value] of Object.entries(choice)) {
    if (value) query.set(name, value);
    else query.delete(name);
  }
  return query.size > 0 ? `?${query.toString()}` : "";
}
