import { join } from 'node:path'

import type { RecordWriter } from '../format/record-writer.js'

const FILE_NAME = /^(\d{10})(?:-(\d{10})-(\d+))?\.log$/

/**
 * One file of a stream's log. Each new one takes the next number. Compaction replaces a run of them by one of a
 * higher generation, whose name gives the numbers that it covers.
 *
 *     0000000001-0000000007-2.log   0000000008.log   0000000009.log
 */
export class Segment {
  readonly name: string
  readonly path: string
  readonly indexPath: string
  /** Bytes of records, written or not. */
  size = 0
  /** While the segment is being written: its newest records, which start at `bufferOffset` in the file. */
  buffer: RecordWriter | undefined
  bufferOffset = 0
  /** Whether it holds any record of state. */
  hasState = false
  indexed = false
  damaged = false
  /** Where the last read ended, to notice a reader going through it in order. */
  readEnd = -1

  constructor(
    folder: string,
    readonly first: number,
    readonly last = first,
    readonly generation = 0,
  ) {
    const [from, to] = [first, last].map((number) => String(number).padStart(10, '0'))
    const stem = generation === 0 ? from : `${from}-${to}-${generation}`
    this.name = `${stem}.log`
    this.path = join(folder, this.name)
    this.indexPath = join(folder, `${stem}.idx`)
  }

  covers(number: number): boolean {
    return this.first <= number && number <= this.last
  }
}

/** The segments among a folder's files, in order, apart from those that a compaction has replaced. */
export function listSegments(folder: string, names: string[]): Segment[] {
  const found = names.flatMap((name) => {
    const [, first, last = first, generation = 0] = FILE_NAME.exec(name) ?? []
    return first === undefined ? [] : [new Segment(folder, Number(first), Number(last), Number(generation))]
  })
  found.sort((a, b) => a.first - b.first || b.generation - a.generation)
  const current: Segment[] = []
  for (const segment of found) if (!current.at(-1)?.covers(segment.first)) current.push(segment)
  return current
}
