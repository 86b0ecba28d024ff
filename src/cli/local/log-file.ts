import { appendFileSync, copyFileSync, statSync, truncateSync } from 'node:fs'

const LOG_BYTES_MAX = 4 * 1024 * 1024

/** Appends to a log that never grows past its limit; the part before is kept as `.1`. */
export function appendToLog(path: string, line: string): void {
  try {
    if ((statSync(path, { throwIfNoEntry: false })?.size ?? 0) > LOG_BYTES_MAX) {
      // Copied and not renamed, because the broker's stderr holds this file open for a crash report.
      copyFileSync(path, `${path}.1`)
      truncateSync(path)
    }
    appendFileSync(path, line, { mode: 0o600 })
  } catch {
    // A full disk must not take the broker down by way of its log.
  }
}
