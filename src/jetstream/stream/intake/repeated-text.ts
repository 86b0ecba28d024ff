/** Decodes text that tends to repeat. Getting the same string again saves decoding and hashing it. */
export class RepeatedText {
  private last = ''

  read(bytes: Buffer, start: number, end: number): string {
    const { last } = this
    if (end - start !== last.length) return (this.last = bytes.toString('utf8', start, end))
    let at = last.length - 1
    while (at >= 0 && bytes[start + at] === last.charCodeAt(at) && bytes[start + at] < 0x80) at--
    return at < 0 ? last : (this.last = bytes.toString('utf8', start, end))
  }
}
