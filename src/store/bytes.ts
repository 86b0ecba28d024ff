/** Below this a loop beats making a view to copy from. */
const LOOP_BYTES_MAX = 48

export function copyBytes(source: Uint8Array, start: number, end: number, target: Uint8Array, at: number): void {
  if (end - start > LOOP_BYTES_MAX)
    target.set(new Uint8Array(source.buffer, source.byteOffset + start, end - start), at)
  else while (start < end) target[at++] = source[start++]
}

/** `Buffer.byteLength`, without the call into C++ for short ASCII text. */
export function utf8Length(text: string): number {
  for (let at = 0; at < text.length; at++) if (text.charCodeAt(at) > 0x7f) return Buffer.byteLength(text)
  return text.length
}

export function viewOf(bytes: Uint8Array): DataView {
  return new DataView(bytes.buffer, bytes.byteOffset, bytes.byteLength)
}
