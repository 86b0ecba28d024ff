import { join } from 'node:path'

import { RecordWriter } from '../format/record-writer.js'
import { LOST_SEQS_MAX } from './file-log.js'
import type { Reading } from './log-reader.js'
import { OpenSegment } from './open-segment.js'
import type { Segment } from './segment.js'
import { countSeqs, describeRanges, listSeqs } from './seq-ranges.js'

const OWN_FILE = /\.(log|idx|tmp)$/

/** Cuts off a torn tail and clears away what a crash left behind. It may fail, and leaves nothing running. */
export async function tidyFolder({ log, tail }: Reading): Promise<void> {
  const { files } = log.disk
  if (tail !== undefined && tail.tornBytes > 0) {
    log.warn(`had an unfinished write at the end of ${tail.segment.name}; its ${tail.tornBytes} bytes were cut off`)
    files.truncate(tail.segment.path, tail.segment.size)
    // Otherwise another crash could bring them back, after newer records.
    await files.syncFile(tail.segment.path)
  }
  const inUse = new Set(log.segments.flatMap(({ path, indexPath }) => [path, indexPath]))
  if (tail !== undefined) inUse.delete(tail.segment.indexPath)
  const leftovers = files
    .list(log.folder)
    .map((name) => join(log.folder, name))
    .filter((path) => OWN_FILE.test(path) && !inUse.has(path))
  // What replaced them may have been renamed by a process that died before it could sync that.
  if (leftovers.length > 0) await files.syncFolder(log.folder)
  for (const path of leftovers) await files.remove(path)
}

/** Opens a log that has been read for writing, and records what it lost. */
export async function resume(reading: Reading): Promise<void> {
  const { log, erasures, lost, tail } = reading
  log.start(reopenTail(reading), tail?.isVouched)
  if (reading.hasLostEnd) log.warn(describeLostEnd(reading))
  if (reading.usedSpare) {
    log.warn('has lost the definition in its log; the copy in stream.json is used')
    log.setMeta(log.meta)
  }

  let damagedBytes = 0
  for (const { segment, offset, bytes } of reading.damage) {
    segment.damaged = true
    if (isHalfErased(reading, segment)) {
      log.maintenance.erasures.targets.push({ segment, offset, size: bytes.length })
      continue
    }
    damagedBytes += bytes.length
    const keptAt = log.keepAside(segment, offset, bytes)
    log.warn(`has ${bytes.length} damaged bytes at offset ${offset} of ${segment.name}${keptAt}`)
  }
  if (lost.length > 0) {
    log.warn(`lost ${countSeqs(lost)} of its messages: ${describeRanges(lost)}`)
    for (const [first, last] of lost) log.writer.encoder.removed(first, last)
    log.addLost(listSeqs(lost, LOST_SEQS_MAX), damagedBytes)
  }
  log.maintenance.erasures.isResuming = erasures.size > 0
  for (const [seq, segmentNumber] of erasures) log.maintenance.erasures.add(seq, segmentNumber)
  log.maintenance.review({ idle: true })
  // What a killed process wrote is about to be shown to clients. A failure is the writer's to report and retry.
  if (!tail?.isVouched) await log.writer.sync().catch(() => {})
}

export function describeLostEnd({ log }: Reading): string {
  const { lastSeq } = log.index
  return `has lost its newest segment: whatever came after message ${lastSeq} is gone, and its sequences will be reused`
}

/** Damage that cost no message, where one was being erased, is that erasure cut short. It must not be kept. */
export function isHalfErased({ lost, erasures }: Reading, segment: Segment): boolean {
  return lost.length === 0 && [...erasures.values()].some((number) => segment.covers(number))
}

function reopenTail({ log, tail }: Reading): OpenSegment | undefined {
  if (tail === undefined) return undefined
  const buffer = new RecordWriter(log.salt)
  if (tail.segment.size === 0) buffer.opening()
  buffer.verbatim(tail.unsynced, 0, tail.unsynced.length)
  return new OpenSegment(log.disk, tail.segment, buffer, tail.syncedThrough, true)
}
