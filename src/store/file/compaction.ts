import { TEMPORARY_SUFFIX } from '../disk/disk.js'
import { RecordWriter } from '../format/record-writer.js'
import { restate } from '../format/restatement.js'
import { NONE, OFFSET, SIZE } from '../index/page.js'
import type { LogContents } from '../state/contents.js'
import { isUntidy, isWasteful, liveBytesBySegment, needsCompaction, planRuns, wasteBytes } from './compaction-plan.js'
import type { Erasures } from './erasures.js'
import type { LogFolder } from './log-folder.js'
import type { LogWriter } from './log-writer.js'
import { Segment } from './segment.js'

const SLICE_BYTES = 512 * 1024
/** A message may take a read of its own. */
const SLICE_MESSAGES = 2048

/** Yields to the event loop, and throws if the work is to be given up. */
type Pause = () => Promise<void>

/** Where each copied message went. */
interface Moves {
  seqs: number[]
  offsets: number[]
}

/**
 * Gives space back. It first restates the log's state at its end, after which the older segments matter only for
 * their live messages: those with none are deleted, and wasteful ones are copied.
 */
export class Compactor {
  /** Segments that have been rewritten, and whose files are still to be deleted. */
  private readonly replaced: Segment[] = []
  /** What a compaction that achieved little left behind. It is no reason for another. */
  private stubbornWaste = 0

  constructor(
    private readonly folder: LogFolder,
    private readonly contents: LogContents<Segment>,
    private readonly writer: Pick<LogWriter, 'tail' | 'encoder' | 'roll' | 'sync'>,
    private readonly erasures: Pick<Erasures, 'restate' | 'carryOut'>,
    /** Returns where an entry's verified record is in the cache's `records`; negative if it was lost. */
    private readonly readRecord: (handle: number, seq: number) => number,
  ) {}

  get hasLeftovers(): boolean {
    return this.replaced.length > 0
  }

  isDue(eager: boolean): boolean {
    const { folder, contents } = this
    const hasNewWaste =
      wasteBytes(folder, contents) - this.stubbornWaste >= folder.disk.segmentBytes / (eager ? 128 : 8)
    return isUntidy(folder) || (hasNewWaste && needsCompaction(folder, contents, eager))
  }

  async compact(pause: Pause): Promise<void> {
    const { folder, contents, writer, erasures } = this
    const { segments } = folder
    const wasteBefore = wasteBytes(folder, contents)
    const { segment: tail } = writer.tail
    if (isWasteful(tail, liveBytesBySegment(contents).get(tail))) writer.roll()
    const older = segments.slice(0, -1)
    const slices = restate(contents as LogContents, writer.encoder)
    while (!slices.next().done) {
      await writer.sync()
      await pause()
    }
    erasures.restate()
    await writer.sync()
    await pause()

    const live = liveBytesBySegment(contents)
    const dead = older.filter((segment) => !live.has(segment))
    await erasures.carryOut()
    await writer.sync()
    await folder.syncCopies()
    for (const segment of dead) {
      await folder.discard(segment)
      segments.splice(segments.indexOf(segment), 1)
    }

    const inUse = older.filter((segment) => live.has(segment))
    for (const run of planRuns(inUse, liveBytesBySegment(contents), folder.disk.segmentBytes)) {
      await pause()
      await erasures.carryOut()
      await this.rewrite(run, pause)
    }
    const wasteAfter = wasteBytes(folder, contents)
    this.stubbornWaste = wasteAfter > wasteBefore * 0.75 ? wasteAfter : 0
  }

  /** Deletes the segments that a rewrite has replaced, including any that a failure left behind. */
  async discardReplaced(): Promise<void> {
    const { replaced, folder } = this
    if (replaced.length > 0) await folder.disk.files.syncFolder(folder.path)
    for (; replaced.length > 0; replaced.shift()) await folder.discard(replaced[0])
  }

  private async rewrite(run: Segment[], pause: Pause): Promise<void> {
    const { folder, writer } = this
    const { disk, segments } = folder
    // Higher than any before it, including a deleted segment that a crash may bring back.
    const generation = Math.max(writer.tail.segment.first, ...run.map((segment) => segment.generation + 1))
    const merged = new Segment(folder.path, run[0].first, run[run.length - 1].last, generation)
    const temporary = merged.path + TEMPORARY_SUFFIX
    let moves
    try {
      disk.withRoom(() => disk.files.create(temporary))
      moves = await this.copyLive(run, merged, temporary, pause)
      await disk.files.syncFile(temporary)
      await folder.syncCopies()
      // Whatever was left out because it had been removed must stay removed.
      await writer.sync()
      disk.files.rename(temporary, merged.path)
    } catch (error) {
      await disk.files.remove(temporary)
      throw error
    }
    segments.splice(segments.indexOf(run[0]), run.length, merged)
    this.repoint(run, merged, moves)
    this.replaced.push(...run)
    await this.discardReplaced()
  }

  private async copyLive(run: Segment[], merged: Segment, path: string, pause: Pause): Promise<Moves> {
    const { entries } = this.contents
    const { cache, disk, salt } = this.folder
    const moves: Moves = { seqs: [], offsets: [] }
    const out = new RecordWriter(salt)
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
      const at = this.readRecord(handle, seq)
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

  private repoint(run: Segment[], merged: Segment, { seqs, offsets }: Moves): void {
    const { entries } = this.contents
    for (let index = 0; index < seqs.length; index++) {
      const handle = entries.find(seqs[index])
      if (handle !== NONE) entries.setCell(handle, OFFSET, offsets[index])
    }
    for (const page of entries.pages) if (run.includes(page.home)) page.home = merged
  }
}
