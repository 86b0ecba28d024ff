import type { Clock } from '../../../timers/clock.js'
import type { Timer } from '../../../timers/scheduler.js'
import type { ServerLimits } from '../../config/rules.js'

const ID_BYTES_MAX = 64
const IDLE_MS_DEFAULT = 10_000
/** How many batches of each kind may be open, in a stream and in the server. */
const DEFAULT_LIMITS = { atomic: [50, 1000], fast: [1000, 50_000] } as const

export type BatchKind = keyof typeof DEFAULT_LIMITS

/** What is open in all of a server's streams: batches of each kind, and the bytes that the atomic ones hold. */
export type BatchTotals = Record<BatchKind | 'bytes', number>

export interface BatchSurroundings {
  readonly clock: Pick<Clock, 'timer'>
  readonly limits: Pick<ServerLimits, 'batches' | 'batchesPerStream' | 'batchMessages' | 'batchTimeoutMs'>
  readonly batchTotals: BatchTotals
}

export function isValidBatchId(id: string): boolean {
  return id.length * 3 <= ID_BYTES_MAX || Buffer.byteLength(id) <= ID_BYTES_MAX
}

/** The fields that end a batch's last ack. */
export function batchFields(id: string, count: number): string {
  return `,"batch":${JSON.stringify(id)},"count":${count}`
}

/** A stream's batches of one kind that have begun and not ended. */
export class OpenBatches<Batch> {
  private readonly byId = new Map<string, { batch: Batch; timer: Timer }>()

  /** `onIdle` is to end a batch whose publisher has gone quiet. */
  constructor(
    private readonly kind: BatchKind,
    private readonly around: BatchSurroundings,
    private readonly onIdle: (id: string) => void,
  ) {}

  get count(): number {
    return this.byId.size
  }

  get isFull(): boolean {
    const { limits, batchTotals } = this.around
    const [perStream, total] = DEFAULT_LIMITS[this.kind]
    return this.count >= (limits.batchesPerStream ?? perStream) || batchTotals[this.kind] >= (limits.batches ?? total)
  }

  ids(): string[] {
    return [...this.byId.keys()]
  }

  begin(id: string, batch: Batch): Batch {
    this.byId.set(id, { batch, timer: this.around.clock.timer(() => this.onIdle(id)) })
    this.around.batchTotals[this.kind]++
    this.resume(id)
    return batch
  }

  /** Finds a batch, and starts its idle time anew. */
  resume(id: string): Batch | undefined {
    const entry = this.byId.get(id)
    entry?.timer.reset(this.around.limits.batchTimeoutMs ?? IDLE_MS_DEFAULT)
    return entry?.batch
  }

  end(id: string): Batch | undefined {
    const entry = this.byId.get(id)
    if (entry === undefined) return undefined
    entry.timer.stop()
    this.byId.delete(id)
    this.around.batchTotals[this.kind]--
    return entry.batch
  }
}
