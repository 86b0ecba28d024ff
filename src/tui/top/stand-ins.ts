// Ink takes a frame apart into an object for each cell and joins them again, which at 160×50 was nearly all that a key
// press cost. Our lines are already cut to size and painted, so Ink arranges one private-use character for each.
const FIRST_CODE = 0xe000
const CODE_COUNT = 0x1900
const STAND_IN = /[\ue000-\uf8ff]/g

/** The most panels that lie side by side, and so the width that Ink needs. */
export const STAND_INS_ACROSS = 4

/** A ring, many frames long. */
const lines: string[] = []
let next = 0

export function standInFor(line: string): string {
  const index = next
  next = (next + 1) % CODE_COUNT
  lines[index] = line
  return String.fromCharCode(FIRST_CODE + index)
}

/** The real text of a frame that Ink has just made. */
export function fillIn(frame: string): string {
  return frame
    .split('\n')
    .map((row) => row.replace(STAND_IN, (standIn) => lines[standIn.charCodeAt(0) - FIRST_CODE]).trimEnd())
    .join('\n')
}
