const given = new Set<string>();

/** A process warning, for work that goes on, but not quite as was asked or promised. */
export function warnOnce(code: `SEEKCRYPT_${string}`, message: string): void {
  if (given.has(message)) return;
  given.add(message);
  process.emitWarning(message, { code });
}
