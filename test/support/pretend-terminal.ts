import { PassThrough } from 'node:stream'

/** Streams that Ink takes for a terminal. */
export function pretendTerminal(size = { columns: 80, rows: 24 }) {
  const input = Object.assign(new PassThrough(), { isTTY: true, isRaw: false, ref() {}, unref() {} })
  input.setRawMode = (isRaw) => Object.assign(input, { isRaw })
  return { input, output: Object.assign(new PassThrough(), { isTTY: true, ...size }) }
}
