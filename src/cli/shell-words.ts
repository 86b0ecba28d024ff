import { split } from 'shlex'

import { UsageError } from '../failure.js'

/** Splits a line by the shell's quoting rules. Nothing is expanded, and `>` and `*` are ordinary characters. */
export function splitWords(line: string, what: string): string[] {
  try {
    return split(line)
  } catch {
    throw new UsageError(`${what} has a quote that is not closed, or ends in a backslash`)
  }
}
