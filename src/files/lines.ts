import { createReadStream } from 'node:fs'

import { encodingOf, FILE_BYTES_MAX, invalidFile, unreadableFile } from './text.js'

export interface Line {
  text: string
  /** From 1. */
  number: number
}

export interface LineOptions {
  /** What errors call the source. */
  name?: string
  lineLengthMax?: number
}

/** Streams the lines that are not blank, from a path or a byte stream of any size, in any encoding that `readText` takes. */
export async function* readLines(
  source: string | AsyncIterable<Uint8Array>,
  { name = typeof source === 'string' ? source : 'stdin', lineLengthMax = FILE_BYTES_MAX }: LineOptions = {},
): AsyncGenerator<Line> {
  let number = 0
  let partial = ''
  let afterReturn = false
  try {
    for await (const text of decodeChunks(typeof source === 'string' ? createReadStream(source) : source)) {
      if (text === '') continue
      const pieces = text.slice(afterReturn && text[0] === '\n' ? 1 : 0).split(/\r\n?|\n/)
      afterReturn = text.endsWith('\r')
      for (const [index, piece] of pieces.entries()) {
        partial += piece
        if (partial.length > lineLengthMax) {
          throw invalidFile(name, `line ${number + 1} is longer than the limit of ${lineLengthMax} characters`)
        }
        if (index === pieces.length - 1) break
        number++
        if (partial.trim() !== '') yield { text: partial, number }
        partial = ''
      }
    }
  } catch (error) {
    if (error instanceof TypeError)
      throw invalidFile(
        name,
        `from line ${number + 1} on, some of it is neither UTF-8 nor UTF-16 text`,
        'Save the file as UTF-8.',
      )
    throw unreadableFile(name, error)
  }
  if (partial.trim() !== '') yield { text: partial, number: number + 1 }
}

async function* decodeChunks(chunks: AsyncIterable<Uint8Array>): AsyncGenerator<string> {
  const decoderFor = (start: Uint8Array) => new TextDecoder(encodingOf(start), { fatal: true })
  let decoder: ReturnType<typeof decoderFor> | undefined
  let start = Buffer.alloc(0)
  for await (const chunk of chunks) {
    if (decoder) yield decoder.decode(chunk, { stream: true })
    else if ((start = Buffer.concat([start, chunk])).length >= 2) {
      decoder = decoderFor(start)
      yield decoder.decode(start, { stream: true })
    }
  }
  yield decoder ? decoder.decode() : decoderFor(start).decode(start)
}
