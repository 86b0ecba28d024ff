import { TEMPORARY_SUFFIX } from '../disk/disk.js'
import { RecordWriter } from '../format/record-writer.js'
import { restate } from '../format/restatement.js'
import { NONE, OFFSET, SIZE } from '../index/page.js'
import type { StreamLog } from '../stream-log.js'
import { isWasteful, liveBytesBySegment, planRuns } from './compaction-plan.js'
import type { FileLog } from './file-log.js'
import { Segment } from './segment.js'

const SLICE_BYTES = 512 * 1024
/** A message may take a read of its own. */
const SLICE_MESSAGES = 2048

/** Where each copied message went. */
interface Moves {
  seqs: number[]
  offsets: number[]
}

/**
 * Gives space back. It first restates the log's state at its end, after which the older segments matter only for
 * their live messages: those with none are deleted, and wasteful ones are copied. `pause` yields to the event loop,
 * and throws if the work is to be given up.
 */
export async function compact(log: FileLog, pause: () => Promise<void>): Promise<void> {
  const { writer, segments, maintenance } = log
  const { segment: tail } = writer.tail
  if (isWasteful(tail, liveBytesBySegment(log).get(tail))) writer.roll()
  const older = segments.slice(0, -1)
  const slices = restate(log as StreamLog, writer.encoder)
  while (!slices.next().done) {
    await writer.sync()
    await pause()
  }
  maintenance.erasures.restate()
  await writer.sync()
  await pause()

  const live = liveBytesBySegment(log)
  const dead = older.filter((segment) => !live.has(segment))
  await maintenance.erasures.carryOut()
  await writer.sync()
  await log.syncCopies()
  for (const segment of dead) {
    await discard(log, segment)
    segments.splice(segments.indexOf(segment), 1)
  }

  for (const run of planRuns(
    log,
    older.filter((segment) => live.has(segment)),
  )) {
    await pause()
    await maintenance.erasures.carryOut()
    await rewrite(log, run, pause)
  }
}

async function rewrite(log: FileLog, run: Segment[], pause: () => Promise<void>): Promise<void> {
  const { disk, segments, folder } = log
  // Higher than any before it, including a deleted segment that a crash may bring back.
  const generation = Math.max(log.writer.tail.segment.first, ...run.map((segment) => segment.generation + 1))
  const merged = new Segment(folder, run[0].first, run[run.length - 1].last, generation)
  const temporary = merged.path + TEMPORARY_SUFFIX
  let moves
  try {
    disk.withRoom(() => disk.files.create(temporary))
    moves = await copyLive(log, run, merged, temporary, pause)
    await disk.files.syncFile(temporary)
    await log.syncCopies()
    // Whatever was left out because it had been removed must stay removed.
    await log.writer.sync()
    disk.files.rename(temporary, merged.path)
  } catch (error) {
    await disk.files.remove(temporary)
    throw error
  }
  segments.splice(segments.indexOf(run[0]), run.length, merged)
  repoint(log, run, merged, moves)
  log.maintenance.replaced.push(...run)
  await discardReplaced(log)
}

/** Deletes the segments that a rewrite has replaced, including any that a failure left behind. */
export async function discardReplaced(log: FileLog): Promise<void> {
  const { replaced } = log.maintenance
  if (replaced.length > 0) await log.disk.files.syncFolder(log.folder)
  for (; replaced.length > 0; replaced.shift()) await discard(log, replaced[0])
}

async function copyLive(
  log: FileLog,
  run: Segment[],
  merged: Segment,
  path: string,
  pause: () => Promise<void>,
): Promise<Moves> {
  const { entries, cache, disk } = log
  const moves: Moves = { seqs: [], offsets: [] }
  const out = new RecordWriter(log.salt)
  const writeOut = (): void => {
    disk.write(path, out.bytes, 0, out.length, merged.size)
    merged.size += out.length
    out.drop(out.length)
  }
  out.opening()
  let seq = entries.pages.find(({ home }) => run.includes(home))?.baseSeq ?? Infinity
  for (let handle = entries.from(seq); handle !== NONE; handle = entries.from(seq + 1)) {
    if (!merged.covers(entries.pageOf(handle).home.first)) break
    seq = entries.seqOf(handle)
    const size = entries.cell(handle, SIZE)
    const at = log.readRecord(handle, seq)
    if (at < 0) continue
    moves.seqs.push(seq)
    moves.offsets.push(merged.size + out.length)
    out.verbatim(cache.records.bytes, at, at + size)
    if (out.length < SLICE_BYTES && moves.seqs.length % SLICE_MESSAGES !== 0) continue
    writeOut()
    await pause()
  }
  writeOut()
  return moves
}

function repoint({ entries }: FileLog, run: Segment[], merged: Segment, { seqs, offsets }: Moves): void {
  for (let index = 0; index < seqs.length; index++) {
    const handle = entries.find(seqs[index])
    if (handle !== NONE) entries.setCell(handle, OFFSET, offsets[index])
  }
  for (const page of entries.pages) if (run.includes(page.home)) page.home = merged
}

async function discard({ disk, cache }: FileLog, segment: Segment): Promise<void> {
  cache.forget(segment)
  await disk.files.remove(segment.indexPath)
  await disk.files.remove(segment.path)
}
