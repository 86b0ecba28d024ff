import { nextTurn } from '../../timers/native.js'
import type { Timer } from '../../timers/scheduler.js'
import { diskError, StoreError } from '../errors.js'
import type { Compactor } from './compaction.js'
import type { Erasures } from './erasures.js'
import type { LogFolder } from './log-folder.js'
import type { Shortcuts } from './shortcuts.js'

const RETRY_MS = 1000

/** Runs a log's background work, one job at a time, and tries again what the disk refused. */
export class Maintenance {
  private running: Promise<void> | undefined
  private retryTimer: Timer | undefined
  private stopped = false
  private lastProblem = ''

  constructor(
    private readonly folder: Pick<LogFolder, 'disk' | 'warn'>,
    private readonly erasures: Erasures,
    private readonly compactor: Compactor,
    private readonly shortcuts: Shortcuts,
  ) {}

  get isBusy(): boolean {
    return this.running !== undefined
  }

  /** Starts whatever has become due. */
  review({ idle = false } = {}): void {
    if (this.stopped || this.isBusy) return
    const { erasures, compactor, shortcuts } = this
    if (this.retryTimer?.pending && erasures.count === 0) return
    const compacts = compactor.isDue(idle || this.folder.disk.isFull)
    if (compacts || erasures.count > 0 || compactor.hasLeftovers || shortcuts.isStale) this.running = this.run(compacts)
  }

  /** Gives up any compaction, and does the rest. */
  async finish(): Promise<void> {
    await this.stop()
    await this.compactor.discardReplaced()
    await this.erasures.carryOut()
    await this.shortcuts.refresh()
  }

  async stop(): Promise<void> {
    this.stopped = true
    this.retryTimer?.stop()
    await this.running
  }

  private async run(compacts: boolean): Promise<void> {
    try {
      await this.pause()
      // They may hold a message that is about to be erased.
      await this.compactor.discardReplaced()
      await this.erasures.carryOut()
      if (compacts) await this.compactor.compact(this.pause)
      await this.pause()
      await this.shortcuts.refresh()
      this.lastProblem = ''
    } catch (error) {
      if (!this.stopped) this.putOff(diskError(error))
    }
    this.running = undefined
    if (this.lastProblem === '') this.review()
  }

  private putOff(error: StoreError): void {
    const { folder } = this
    if (error.message !== this.lastProblem)
      folder.warn(`could not be tidied (${error.message}); it will be tried again`)
    this.lastProblem = error.message
    this.retryTimer ??= folder.disk.clock.timer(() => this.review({ idle: true }))
    this.retryTimer.reset(RETRY_MS)
    this.erasures.fail(error)
  }

  private readonly pause = async (): Promise<void> => {
    await nextTurn()
    if (this.stopped) throw new StoreError('closed', 'the stream is closed')
  }
}
