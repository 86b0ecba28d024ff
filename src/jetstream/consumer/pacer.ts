import type { ConsumerConfig } from '../../protocol/api/consumer.js'

/** Holds deliveries back, to replay at the original speed or to keep under a rate limit. Times are monotonic. */
export class Pacer {
  /** The stored time of the last message that was replayed, and when it was sent. */
  private replayed: { timeUs: number; atMs: number } | undefined
  /** The rate limit as a bucket that refills: this is when it will be full again. */
  private bucketFullAtMs = -Infinity

  constructor(
    private readonly config: ConsumerConfig,
    /** Only what was stored before the consumer started is replayed; later messages come at their own pace. */
    private readonly replayUpToSeq: number,
    private readonly burstBytes: number,
  ) {}

  static isNeeded(config: ConsumerConfig): boolean {
    return config.replay_policy === 'original' || config.rate_limit_bps !== undefined
  }

  notBeforeMs(seq: number, timeUs: number, size: number): number {
    const { replayed } = this
    const replays = replayed && this.config.replay_policy === 'original' && seq <= this.replayUpToSeq
    const replayAtMs = replays ? replayed.atMs + (timeUs - replayed.timeUs) / 1000 : -Infinity
    return Math.max(replayAtMs, this.bucketFullAtMs + this.costMs(size - this.burstBytes))
  }

  sent(timeUs: number, size: number, nowMs: number): void {
    if (timeUs >= (this.replayed?.timeUs ?? 0)) this.replayed = { timeUs, atMs: nowMs }
    this.bucketFullAtMs = Math.max(this.bucketFullAtMs, nowMs) + this.costMs(size)
  }

  private costMs(bytes: number): number {
    return (bytes * 8000) / (this.config.rate_limit_bps ?? Infinity)
  }
}
