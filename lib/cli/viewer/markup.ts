import { printable } from "../../common/text/quoting.js";

/**
 * Holds HTML that is safe as it stands. The `markup` tag escapes every other value that it is
 * given.
 */
export class Markup {
  constructor(readonly text: string) {}
}

type Value = string | Markup | undefined | false | Value[];

export function markup(parts: TemplateStringsArray, ...values: Value[]): Markup {
  return new Markup(parts.reduce((text, part, i) => text + render(values[i - 1]) + part));
}

function render(value: Value): string {
  if (!value) return "";
  if (Array.isArray(value)) return value.map(render).join("");
  if (value instanceof Markup) return value.text;
  return printable(value).replace(/[&<>"']/g, (character) => `&#${character.charCodeAt(0)};`);
}

/** Returns the address of a file's plaintext, relative to the page of its folder. */
export function fileLink(name: string): string {
  return `./${encodeURIComponent(name)}`;
}

/** Returns the address of the page that shows a file. */
export function showLink(name: string): string {
  return `?show=${encodeURIComponent(name)}`;
}
