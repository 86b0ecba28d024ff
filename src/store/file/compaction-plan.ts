import type { LogContents } from '../state/contents.js'
import type { LogFolder } from './log-folder.js'
import type { Segment } from './segment.js'

/** A segment is worth rewriting once this share of it is garbage, so a log stays within 1.5 times what is live. */
const GARBAGE_SHARE_MAX = 1 / 3
const SMALL_SEGMENTS_MAX = 16
const EXPIRY_BYTES = 14
const GAP_BYTES = 10
const DEFINITION_BYTES = 1024

type Contents = LogContents<Segment>

/** Bytes in the segments that are not those of a live message. */
export function wasteBytes({ segments }: LogFolder, { index }: Contents): number {
  let bytes = -index.bytes
  for (const { size } of segments) bytes += size
  return bytes
}

/** The bytes of live messages in each segment that has any. */
export function liveBytesBySegment({ entries }: Contents): Map<Segment, number> {
  const live = new Map<Segment, number>()
  for (const { home, liveBytes } of entries.pages) if (liveBytes > 0) live.set(home, (live.get(home) ?? 0) + liveBytes)
  return live
}

export function isWasteful(segment: Segment, liveBytes = 0): boolean {
  return segment.damaged || segment.size - liveBytes > segment.size * GARBAGE_SHARE_MAX
}

/** Whether a segment is damaged, or erasing has left a row of small ones. */
export function isUntidy({ segments, disk }: LogFolder): boolean {
  let smallInARow = 0
  for (const { damaged, size } of segments) {
    smallInARow = isSmall(size, disk.segmentBytes) ? smallInARow + 1 : 0
    if (damaged || smallInARow > SMALL_SEGMENTS_MAX) return true
  }
  return false
}

/**
 * Whether a compaction would give back clearly more than it costs, which is at least a restatement. A busy log waits
 * for a segment's worth of garbage, and an idle one or one on a full disk for much less.
 */
export function needsCompaction({ segments, disk }: LogFolder, contents: Contents, eager: boolean): boolean {
  const { index, entries } = contents
  const totalBytes = segments.reduce((sum, { size }) => sum + size, 0)
  const slackBytes = eager ? disk.segmentBytes / 128 : disk.segmentBytes
  if (totalBytes - index.bytes < slackBytes) return false

  const costBytes = 2 * restatementBytes(contents)
  if (totalBytes - index.bytes > totalBytes * GARBAGE_SHARE_MAX + costBytes + slackBytes) return true
  // Segments from before the first message go without any copying.
  let deadBytes = 0
  for (let at = 0; at < segments.length - 1 && segments[at] !== entries.pages[0]?.home; at++)
    deadBytes += segments[at].size
  return deadBytes >= costBytes + slackBytes / 2
}

/** Groups wasteful segments, and small ones, with their like neighbours, into runs that each fit one new segment. */
export function planRuns(candidates: Segment[], live: Map<Segment, number>, segmentBytes: number): Segment[][] {
  const runs: Segment[][] = []
  let runBytes = Infinity
  for (const segment of candidates) {
    const liveBytes = live.get(segment) ?? 0
    if (!isWasteful(segment, liveBytes) && !isSmall(segment.size, segmentBytes)) {
      runBytes = Infinity
      continue
    }
    // Half a segment, which the reserve has room for.
    if (runBytes + liveBytes > segmentBytes / 2) {
      runs.push([])
      runBytes = 0
    }
    runs[runs.length - 1].push(segment)
    runBytes += liveBytes
  }
  return runs.filter(([first, second]) => second !== undefined || isWasteful(first, live.get(first)))
}

function isSmall(size: number, segmentBytes: number): boolean {
  return size < segmentBytes / 8
}

function restatementBytes({ index, ids, expiries, journals, lost }: Contents): number {
  let bytes = Math.min(index.deletedCount, index.count) * GAP_BYTES + ids.bytes + expiries.size * EXPIRY_BYTES
  for (const journal of journals.list()) bytes += DEFINITION_BYTES + journal.restatedBytes
  return bytes + (lost?.msgs.length ?? 0) * GAP_BYTES
}
