const EMPTY_BLOCK_START = 'NATS/1.0\r\n'
const LINE_END_BYTES = 2

/** A header block, which may be empty, with more lines at its end. Each of `lines` ends in CRLF. */
export function withHeaderLines(block: Buffer, lines: string): Buffer {
  if (block.length === 0) return Buffer.from(`${EMPTY_BLOCK_START}${lines}\r\n`)
  return Buffer.concat([block.subarray(0, -LINE_END_BYTES), Buffer.from(`${lines}\r\n`)])
}

/** A header block without the lines that match. The others keep their very bytes. */
export function withoutHeaderLines(block: Buffer, unwanted: RegExp): Buffer {
  const lines = block.toString('latin1').split('\r\n')
  return Buffer.from(lines.filter((line) => !unwanted.test(line)).join('\r\n'), 'latin1')
}
