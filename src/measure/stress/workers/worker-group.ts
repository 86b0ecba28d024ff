import type { ExpressionInput } from '../../../client/expression.js'
import { ACK_PREFIX } from '../../../protocol/ack-subject.js'
import { decodeHeaders, type HeaderFields, headerValue } from '../../../protocol/headers.js'
import type { MessageView } from '../../../protocol/message.js'
import { subjectMatches } from '../../../protocol/subject.js'
import { systemClock } from '../../../timers/system-clock.js'
import type { Arena } from '../arena.js'
import { Aim, type Moment } from '../faults/aim.js'
import type { WorkerControl } from '../faults/injector.js'
import type { Direction } from '../faults/wire-tap.js'
import { lookUntil } from '../faults/witness.js'
import type { WorkerSpec } from '../scenario.js'
import type { JobIds } from './job-ids.js'
import type { JobLedger } from './job-ledger.js'
import { ResultReader } from './result-reader.js'
import { Supervisor } from './supervisor.js'

interface Sighting {
  moment: Moment
  jobs: number[]
  copy: Supervisor
}

/** The copies of one user's program, each behind a port of the proxy, and what they were seen to do. */
export class WorkerGroup implements WorkerControl {
  /** The first result that belongs to no job. */
  stray: ExpressionInput | undefined
  private readonly copies: Supervisor[] = []
  private readonly aim = new Aim<Sighting>()
  private reader: ResultReader | undefined
  /** The message ids of results, kept only where no stream can be read that would drop the repeats. */
  private readonly resultIds = new Set<string>()
  private kills = 0

  constructor(
    private readonly arena: Arena,
    readonly spec: WorkerSpec,
    readonly ledger: JobLedger,
    private readonly ids: JobIds,
    private readonly jobIn: (headers: HeaderFields) => number | undefined,
  ) {}

  get output(): string[] {
    const { copies } = this
    return copies.flatMap(({ output }, index) =>
      output.lines.map((line) => (copies[1] ? `${index + 1}: ${line}` : line)),
    )
  }

  /** Resolves once every copy has connected. */
  async start(): Promise<void> {
    const { arena, spec } = this
    const { network } = arena.parts
    if (spec.output) this.reader = await ResultReader.open(arena, spec.name, spec.output, (it) => this.onResult(it))
    const starts = Array.from({ length: spec.count }, async () => {
      const copy = new Supervisor({
        label: spec.name === 'worker' ? 'worker' : `worker ${spec.name}`,
        command: spec.command,
        onExit: (how) => {
          arena.details.worker_exits++
          arena.history.noteFault(`${spec.name} ${how}, and is started again`)
        },
        onReconnect: () => network.reconnects++,
      })
      this.copies.push(copy)
      const url = await network.frontFor(spec.name, {
        isAiming: () => this.aim.isArmed,
        onMessage: (direction, message) => this.onMessage(copy, direction, message),
        onConnect: () => copy.onConnect(),
      })
      // Python would hold its last words back in a buffer, and lose them with the kill.
      const env = { NATS_URL: url, NATS_CONTEXT: undefined, PYTHONUNBUFFERED: '1' }
      await copy.start(env, arena.scenario.stuck_after, arena.stopped)
    })
    await Promise.all(starts)
  }

  async stop(): Promise<void> {
    await Promise.all(this.copies.map((copy) => copy.stop()))
  }

  async catchUpOnResults(): Promise<void> {
    await this.arena.ask(async (api) => this.reader?.read(api, this.arena.stopped, true))
  }

  async whenUp(limitMs: number, signal: AbortSignal): Promise<void> {
    await lookUntil(() => this.copies.some(({ isUp }) => isUp), limitMs, signal)
  }

  async kill(after: Moment | undefined, downtimeMs: number, limitMs: number, signal: AbortSignal): Promise<boolean> {
    const up = this.copies.filter(({ isUp }) => isUp)
    const { copy, jobs } =
      (after ? await this.sight(after, limitMs, signal) : { copy: up[this.kills % up.length], jobs: [] }) ?? {}
    if (!copy) return false
    copy.kill(downtimeMs)
    this.kills++
    this.arena.details.worker_kills++
    for (const job of jobs ?? []) this.arena.history.note(job, `${this.spec.name} killed, just after this ${after}`)
    return true
  }

  /** Once the worker has been seen to ack ahead of a result, such an ack is the one to wait for. */
  private async sight(after: Moment, limitMs: number, signal: AbortSignal): Promise<Sighting | undefined> {
    const { ledger } = this
    const choosyUntilMs = systemClock.nowMs() + this.arena.scenario.timeout
    const isWanted = ({ moment, jobs, copy }: Sighting): boolean => {
      const isChoosy = after === 'ack' && ledger.earlyAcks > 0 && systemClock.nowMs() < choosyUntilMs
      return moment === after && copy.isUp && (!isChoosy || jobs.some((job) => ledger.isWithoutResult(job)))
    }
    return this.aim.at(isWanted, limitMs, signal)
  }

  private onMessage(copy: Supervisor, direction: Direction, message: MessageView): boolean {
    const subject = message.subject()
    const headers = (): HeaderFields => decodeHeaders(message.headerBlock()).fields
    if (direction === 'to client') {
      const job = message.reply().startsWith(ACK_PREFIX) ? this.jobIn(headers()) : undefined
      if (job === undefined || !this.ledger.onDelivery(message.reply(), job)) return false
      return this.aim.offer({ moment: 'delivery', jobs: [job], copy })
    }
    if (subject.startsWith(ACK_PREFIX)) {
      const jobs = this.ledger.onAnswer(subject, message.text())
      return jobs.length > 0 && this.aim.offer({ moment: 'ack', jobs, copy })
    }
    if (this.spec.output && subjectMatches(this.spec.output, subject)) {
      this.onResultSent({ subject, headers: headers(), data: Buffer.from(message.payload()) })
    }
    return false
  }

  private onResultSent(result: ExpressionInput): void {
    const job = this.ids.jobOf(result)
    if (job !== undefined) this.ledger.onResultSent(job)
    const messageId = headerValue(result.headers, 'Nats-Msg-Id')
    if (this.reader || (messageId !== undefined && this.resultIds.has(messageId))) return
    if (messageId !== undefined) this.resultIds.add(messageId)
    this.onResult(result)
  }

  private onResult(result: ExpressionInput): void {
    const job = this.ids.jobOf(result)
    this.arena.details[job === undefined ? 'other_results' : 'results']++
    if (job === undefined) this.stray ??= result
    else this.ledger.onResult(job)
  }
}
