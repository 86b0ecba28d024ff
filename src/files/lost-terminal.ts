import { closeSync } from 'node:fs'
import { isatty } from 'node:tty'

/** As it exits, Node restores each terminal that is still open, and aborts if that one has hung up. */
export function surviveLostTerminal(): void {
  const terminals = [0, 1, 2].filter(isatty)
  process.on('exit', () => terminals.filter((descriptor) => !isatty(descriptor)).forEach(closeSync))
}
