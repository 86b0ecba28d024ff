import { setImmediate as nextTurn } from 'node:timers/promises'

import type { Timer } from '../../timers/scheduler.js'
import { succeeds } from '../disk/disk.js'
import { diskError, StoreError } from '../errors.js'
import { compact, discardReplaced } from './compaction.js'
import { isUntidy, needsCompaction } from './compaction-plan.js'
import { Erasures } from './erasures.js'
import type { FileLog } from './file-log.js'
import type { Segment } from './segment.js'
import { encodeIndex, gatherState } from './segment-index.js'
import { encodeSpare, writeSpare } from './spare-definition.js'

const RETRY_MS = 1000

/** A log's background work, one job at a time: erasing, compacting, and writing indexes and the spare definition. */
export class Maintenance {
  readonly erasures: Erasures
  /** Segments that have been rewritten, and whose files are still to be deleted. */
  readonly replaced: Segment[] = []
  spareIsStale = false
  private running: Promise<void> | undefined
  private retryTimer: Timer | undefined
  private stopped = false
  private lastProblem = ''
  /** What a compaction that achieved little left behind. It is no reason for another. */
  private stubbornWaste = 0

  constructor(private readonly log: FileLog) {
    this.erasures = new Erasures(log)
  }

  get isBusy(): boolean {
    return this.running !== undefined
  }

  /** Starts whatever has become due. */
  review({ idle = false } = {}): void {
    if (this.stopped || this.isBusy) return
    if (this.retryTimer?.pending && this.erasures.count === 0) return
    const { log } = this
    const eager = idle || log.disk.isFull
    const hasNewWaste = this.wasteBytes() - this.stubbornWaste >= log.disk.segmentBytes / (eager ? 128 : 8)
    const compacts = isUntidy(log) || (hasNewWaste && needsCompaction(log, eager))
    if (compacts || this.hasChores()) this.running = this.run(compacts)
  }

  /** Gives up any compaction, and does the rest. */
  async finish(): Promise<void> {
    await this.stop()
    await discardReplaced(this.log)
    await this.erasures.carryOut()
    await this.writeIndexes()
    await this.refreshSpare()
  }

  async stop(): Promise<void> {
    this.stopped = true
    this.retryTimer?.stop()
    await this.running
  }

  private wasteBytes(): number {
    let bytes = -this.log.index.bytes
    for (const { size } of this.log.segments) bytes += size
    return bytes
  }

  private hasChores(): boolean {
    return this.erasures.count + this.replaced.length > 0 || this.spareIsStale || this.log.segments.some(needsIndex)
  }

  private async run(compacts: boolean): Promise<void> {
    try {
      await this.pause()
      // They may hold a message that is about to be erased.
      await discardReplaced(this.log)
      await this.erasures.carryOut()
      if (compacts) {
        const wasteBefore = this.wasteBytes()
        await compact(this.log, this.pause)
        const wasteAfter = this.wasteBytes()
        this.stubbornWaste = wasteAfter > wasteBefore * 0.75 ? wasteAfter : 0
      }
      await this.pause()
      await this.writeIndexes()
      await this.refreshSpare()
      this.lastProblem = ''
    } catch (error) {
      if (!this.stopped) this.putOff(diskError(error))
    }
    this.running = undefined
    if (this.lastProblem === '') this.review()
  }

  private putOff(error: StoreError): void {
    const { log } = this
    if (error.message !== this.lastProblem) log.warn(`could not be tidied (${error.message}); it will be tried again`)
    this.lastProblem = error.message
    this.retryTimer ??= log.disk.clock.timer(() => this.review({ idle: true }))
    this.retryTimer.reset(RETRY_MS)
    if (this.erasures.count > 0) log.writer.barriers.fail(error)
  }

  private readonly pause = async (): Promise<void> => {
    await nextTurn()
    if (this.stopped) throw new StoreError('closed', 'the stream is closed')
  }

  private async writeIndexes(): Promise<void> {
    const { log } = this
    for (const segment of log.segments.filter(needsIndex)) {
      const index = encodeIndex(log, segment, await gatherState(log, segment))
      await log.writer.sync()
      // Without it the next start is slower, and no worse.
      succeeds(() => log.disk.writeWhole(segment.indexPath, index))
      segment.indexed = true
      await nextTurn()
    }
  }

  private async refreshSpare(): Promise<void> {
    if (!this.spareIsStale) return
    const { log } = this
    const text = encodeSpare(log)
    await log.writer.sync()
    await writeSpare(log.disk, log.folder, text)
    this.spareIsStale = text !== encodeSpare(log)
  }
}

function needsIndex({ indexed, buffer, damaged }: Segment): boolean {
  return !indexed && buffer === undefined && !damaged
}
