import { join } from 'node:path'

import { RecordWriter } from '../format/record-writer.js'
import { LOST_SEQS_MAX, type Recorder } from '../state/contents.js'
import type { Spot } from './erasures.js'
import type { Reading } from './log-reader.js'
import type { RecoveredTail } from './log-writer.js'
import { OpenSegment } from './open-segment.js'
import type { Segment } from './segment.js'
import { countSeqs, describeRanges, listSeqs } from './seq-ranges.js'

const OWN_FILE = /\.(log|idx|tmp)$/

/** Cuts off a torn tail and clears away what a crash left behind. It may fail, and leaves nothing running. */
export async function tidyFolder({ folder, tail }: Reading): Promise<void> {
  const { files } = folder.disk
  if (tail !== undefined && tail.tornBytes > 0) {
    folder.warn(`had an unfinished write at the end of ${tail.segment.name}; its ${tail.tornBytes} bytes were cut off`)
    files.truncate(tail.segment.path, tail.segment.size)
    // Otherwise another crash could bring them back, after newer records.
    await files.syncFile(tail.segment.path)
  }
  const inUse = new Set(folder.segments.flatMap(({ path, indexPath }) => [path, indexPath]))
  if (tail !== undefined) inUse.delete(tail.segment.indexPath)
  const leftovers = files
    .list(folder.path)
    .map((name) => join(folder.path, name))
    .filter((path) => OWN_FILE.test(path) && !inUse.has(path))
  // What replaced them may have been renamed by a process that died before it could sync that.
  if (leftovers.length > 0) await files.syncFolder(folder.path)
  for (const path of leftovers) await files.remove(path)
}

/** Reports what a reading found wrong, keeps the damaged bytes, and returns the damage that is an unfinished erasure. */
export function recordHarm(reading: Reading, recorder: Pick<Recorder, 'removed'>): Spot[] {
  const { folder, contents, lost } = reading
  if (reading.hasLostEnd) folder.warn(describeLostEnd(reading))
  if (reading.usedSpare) folder.warn('has lost the definition in its log; the copy in stream.json is used')

  const halfErased: Spot[] = []
  let damagedBytes = 0
  for (const { segment, offset, bytes } of reading.damage) {
    segment.damaged = true
    if (isHalfErased(reading, segment)) {
      halfErased.push({ segment, offset, size: bytes.length })
      continue
    }
    damagedBytes += bytes.length
    const keptAt = folder.keepAside(segment, offset, bytes)
    folder.warn(`has ${bytes.length} damaged bytes at offset ${offset} of ${segment.name}${keptAt}`)
  }
  if (lost.length > 0) {
    folder.warn(`lost ${countSeqs(lost)} of its messages: ${describeRanges(lost)}`)
    for (const [first, last] of lost) recorder.removed(first, last)
    contents.addLost(listSeqs(lost, LOST_SEQS_MAX), damagedBytes)
  }
  return halfErased
}

export function describeLostEnd({ contents }: Reading): string {
  const { lastSeq } = contents.index
  return `has lost its newest segment: whatever came after message ${lastSeq} is gone, and its sequences will be reused`
}

/** Damage that cost no message, where one was being erased, is that erasure cut short. It must not be kept. */
export function isHalfErased({ lost, erasures }: Reading, segment: Segment): boolean {
  return lost.length === 0 && [...erasures.values()].some((number) => segment.covers(number))
}

export function reopenTail({ folder, tail }: Reading): RecoveredTail | undefined {
  if (tail === undefined) return undefined
  const buffer = new RecordWriter(folder.salt)
  if (tail.segment.size === 0) buffer.opening()
  buffer.verbatim(tail.unsynced, 0, tail.unsynced.length)
  const opened = new OpenSegment(folder.disk, tail.segment, buffer, tail.syncedThrough, true)
  return { tail: opened, isVouched: tail.isVouched }
}
