import type { Clock } from '../../timers/clock.js'
import type { Timer } from '../../timers/scheduler.js'
import { toMs } from './check-spec.js'
import { DelayLine } from './delay-line.js'
import type { Fault, FaultExtent, FaultSpec } from './fault-specs.js'

/** These are about the next one, unless they are told how many or how long. */
const ONCE_BY_DEFAULT = new Set<FaultSpec['kind']>(['lose_publish_acks', 'lose_consumer_acks', 'fail_api'])

/** One fault's count and its end. Its other fields are private, so that it prints as the little that it shows. */
export class InjectedFault implements Fault {
  readonly kind: FaultSpec['kind']
  count = 0
  active = true
  readonly #spec: FaultSpec
  readonly #times: number
  readonly #timer: Timer | undefined
  readonly #line: DelayLine | undefined
  readonly #onEnd: () => void

  constructor(
    readonly id: number,
    spec: FaultSpec,
    clock: Clock,
    onEnd: () => void,
  ) {
    const { times, duration } = spec as FaultExtent
    this.kind = spec.kind
    this.#spec = spec
    this.#onEnd = onEnd
    this.#times = times ?? (ONCE_BY_DEFAULT.has(spec.kind) && duration === undefined ? 1 : Infinity)
    this.#timer = duration === undefined ? undefined : clock.after(toMs(duration), () => this.end())
    this.#line = spec.kind === 'delay' ? new DelayLine(clock, toMs(spec.by)) : undefined
  }

  get spec(): FaultSpec {
    return this.#spec
  }

  /** What a delay holds back. It outlasts a fault that has ended by itself. */
  get line(): DelayLine | undefined {
    return this.#line
  }

  act(): void {
    if (++this.count >= this.#times) this.end()
  }

  undo(): void {
    this.end()
    this.#line?.flush()
  }

  private end(): void {
    if (!this.active) return
    this.active = false
    this.#timer?.stop()
    this.#onEnd()
  }
}
