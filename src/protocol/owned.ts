// A slice of a string keeps the whole string alive, and a small Buffer keeps its 8 KiB pool. These copy what is kept.

/** V8 copies a shorter slice by itself. */
const SLICE_LENGTH_MIN = 13
/** Keeping this much more alive is cheaper than a copy. */
const WASTE_LENGTH_MAX = 64

/** `part`, which was cut from `whole`, such that it keeps little more than itself alive. */
export function ownText(part: string, whole: string): string {
  if (part.length < SLICE_LENGTH_MIN || whole.length - part.length <= WASTE_LENGTH_MAX) return part
  return Buffer.from(part).toString()
}

/** A copy in memory of its own. */
export function ownBytes(source: string | Uint8Array): Buffer {
  const bytes = typeof source === 'string' ? Buffer.from(source) : source
  const copy = Buffer.allocUnsafeSlow(bytes.length)
  copy.set(bytes)
  return copy
}
