const given = new Set<string>();

/**
 * Emits a process warning, once per message. Use it when a call still succeeds but does not do
 * exactly what was asked, for example when it ignores an option.
 */
export function warnOnce(code: `SEEKCRYPT_${string}`, message: string): void {
  if (given.has(message)) return;
  given.add(message);
  const host = (globalThis as { process?: Partial<NodeJS.Process> }).process;
  if (host?.emitWarning) host.emitWarning(message, { code });
  // A browser has no process.
  else console.warn(`${code}: ${message}`);
}
