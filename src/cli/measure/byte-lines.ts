import { FILE_BYTES_MAX, invalidFile } from '../../files/text.js'

const LINE_FEED = 0x0a

/** The lines that each chunk completes, with their line ends. Bytes stay as they are, and blank lines count. */
export async function* byteLines(chunks: AsyncIterable<Buffer>): AsyncGenerator<Buffer[]> {
  let partial: Buffer[] = []
  let partialBytes = 0
  for await (const chunk of chunks) {
    const lines = []
    let start = 0
    for (let end; (end = chunk.indexOf(LINE_FEED, start) + 1) > 0; start = end) {
      const rest = chunk.subarray(start, end)
      lines.push(partialBytes > 0 ? Buffer.concat([...partial, rest]) : rest)
      partial = []
      partialBytes = 0
    }
    if (start < chunk.length) partial.push(chunk.subarray(start))
    partialBytes += chunk.length - start
    yield lines
    if (partialBytes > FILE_BYTES_MAX)
      throw invalidFile('stdin', `a line is longer than the limit of ${FILE_BYTES_MAX} bytes`)
  }
  if (partialBytes > 0) yield [Buffer.concat([...partial, Buffer.of(LINE_FEED)])]
}
