import { type BodyCodec, loadCodec, strictDecoder } from '../../../client/bodies/codec.js'
import { compileExpression } from '../../../client/expression.js'
import { findConsumer } from '../../../client/jetstream/consumers.js'
import { compileTemplate } from '../../../client/template.js'
import { UsageError } from '../../../failure.js'
import type { ConsumerConfig } from '../../../protocol/api/consumer.js'
import { subjectMatches } from '../../../protocol/subject.js'
import { msToNs, nsToMs } from '../../../timers/duration.js'
import { systemClock } from '../../../timers/system-clock.js'
import type { Arena } from '../arena.js'
import { type MainStream, openMainStream } from '../main-stream.js'
import type { ProducerSpec, Scenario, WorkerSpec } from '../scenario.js'
import { JobIds } from '../workers/job-ids.js'
import { JobLedger } from '../workers/job-ledger.js'
import { judgeJobs, type Standing } from '../workers/verdict.js'
import { WorkerGroup } from '../workers/worker-group.js'
import { connectProducers, Publications } from './producer.js'
import type { Workload } from './workload.js'

const BODY_DEFAULT = '{"id": {{Count}}}'

/** Producers publish numbered jobs, and the user's own programs must finish every one. */
export function workersWorkload({ workers }: Scenario): Workload {
  const expectsResults = workers.some(({ output }) => output)
  return {
    invariants: expectsResults ? ['all_acked', 'all_results'] : ['all_acked'],
    latencyName: expectsResults ? 'job to result' : 'job to ack',
    run: async (arena) => new Jobs(arena, await openMainStream(arena)).run(),
  }
}

class Jobs {
  private readonly publications: Publications
  private readonly groups: { group: WorkerGroup; ids: JobIds; redeliveryMs: number }[] = []
  private lastSeq = 0

  constructor(
    private readonly arena: Arena,
    private readonly stream: MainStream,
  ) {
    this.publications = new Publications(stream, (job, seq) => {
      this.lastSeq = Math.max(this.lastSeq, seq)
      this.settleIfDone(job)
    })
    // So that no job has the number of one that an earlier run left in the stream.
    this.publications.nextId = stream.firstSeq
  }

  async run(): Promise<void> {
    const { arena } = this
    Object.assign(arena.details, { results: 0, other_results: 0, worker_kills: 0, worker_exits: 0 })
    try {
      const encoders = new Map<ProducerSpec, BodyCodec>()
      for (const spec of arena.scenario.producers) if (spec.encode) encoders.set(spec, await loadCodec(spec.encode))
      for (const spec of arena.scenario.workers) await this.addGroup(spec)
      const producers = await connectProducers(arena, this.publications, (spec) =>
        this.composerFor(spec, encoders.get(spec)),
      )
      await arena.underLoad((loadEnded) => Promise.all(producers.map((producer) => producer.run(loadEnded))))
      await this.audit()
    } finally {
      for (const { group } of this.groups) {
        arena.workerOutput[group.spec.name] = group.output
        if (group.spec.output) arena.repeatedResults = (arena.repeatedResults ?? 0) + group.ledger.repeatedResults
      }
      await Promise.all(this.groups.map(({ group }) => group.stop()))
    }
  }

  private composerFor(
    { body = BODY_DEFAULT }: ProducerSpec,
    encoder?: BodyCodec,
  ): (job: number, dueAtMs: number) => Buffer {
    const template = compileTemplate(body)
    return (job, dueAtMs) => {
      const data = Buffer.from(template({ count: job }))
      for (const { group, ids } of this.groups) {
        ids.add(job, {
          subject: this.stream.subject,
          headers: [['Nats-Msg-Id', this.publications.messageId(job)]],
          data,
        })
        group.ledger.published(job, dueAtMs)
      }
      return encoder?.encode(data) ?? data
    }
  }

  private async addGroup(spec: WorkerSpec): Promise<void> {
    const { arena, publications } = this
    const decode = spec.decode && strictDecoder(await loadCodec(spec.decode))
    const ids = new JobIds(await compileExpression(spec.id), await compileExpression(spec.id, decode))
    const config = await this.ensureConsumer(spec)
    const { history, latency, counts } = arena
    const rules = { worker: spec.name, stream: this.stream.name, consumer: spec.consumer }
    const ledger = new JobLedger(
      { ...rules, expectsResults: spec.output !== undefined, acksAll: config.ack_policy === 'all' },
      { history, latency, counts, onFinished: (job) => this.settleIfDone(job) },
    )
    const group = new WorkerGroup(arena, spec, ledger, ids, (headers) => publications.idIn(headers))
    this.groups.push({ group, ids, redeliveryMs: nsToMs(Math.max(config.ack_wait ?? 0, ...(config.backoff ?? []))) })
    arena.workers.set(spec.name, group)
    if (!spec.output) arena.warnings.push(`Only the acks of ${spec.name} were checked. Name its results with --output.`)
    await group.start()
  }

  private async ensureConsumer({ consumer: name, ack_wait: ackWaitMs }: WorkerSpec): Promise<ConsumerConfig> {
    const { arena, stream } = this
    const { config } =
      (await findConsumer(arena.api, stream.name, name)) ??
      (await arena.parts.scratch.addConsumer(stream.name, {
        durable_name: name,
        ack_policy: 'explicit',
        ack_wait: msToNs(ackWaitMs),
        ...(stream.existing && { filter_subject: stream.subject }),
        ...(stream.existing && stream.existing.retention !== 'workqueue' && { deliver_policy: 'new' }),
      }))
    const filters = config.filter_subjects ?? [config.filter_subject || '>']
    if (config.ack_policy === 'none')
      throw new UsageError(`The consumer ${name} takes no acks, so no job could be checked`)
    if (!stream.existing?.subject_transform && !filters.some((filter) => subjectMatches(filter, stream.subject))) {
      throw new UsageError(`The consumer ${name} takes only ${filters.join(', ')}, and so no job on ${stream.subject}`)
    }
    return config
  }

  private settleIfDone(job: number): void {
    const isDone =
      this.publications.acknowledged.has(job) && this.groups.every(({ group }) => group.ledger.isFinished(job))
    if (isDone) this.arena.history.settle(job)
  }

  private async standingOf({ spec }: WorkerGroup): Promise<Standing> {
    const info = await this.arena.ask((api) => findConsumer(api, this.stream.name, spec.consumer))
    if (!info) return undefined
    const { num_ack_pending: pending, num_pending: undelivered, ack_floor: ackFloor } = info
    // Others may go on publishing to the stream, so its consumer need never be idle.
    const isSettled = ackFloor.stream_seq >= this.lastSeq || pending + undelivered === 0
    return { isSettled, floor: ackFloor.stream_seq, pending }
  }

  /** A result may follow its ack, so one that is missing is given a `timeout` after the last that came. */
  private async audit(): Promise<void> {
    const { arena } = this
    const jobs = this.publications.acknowledged
    const groups = this.groups.map(({ group }) => group)
    let quiet = { state: '', sinceMs: 0 }
    await arena.comesToRest(
      async () => {
        const standings = await Promise.all(groups.map((group) => this.standingOf(group)))
        const state = String(groups.map(({ ledger }) => [ledger.acked.size, ledger.withResult.size]))
        if (state !== quiet.state) quiet = { state, sinceMs: systemClock.nowMs() }
        const hasAll = groups.every(({ spec, ledger }) => !spec.output || ledger.withResult.size >= jobs.size)
        const hasWaited = systemClock.nowMs() - quiet.sinceMs >= arena.scenario.timeout
        const done = standings.every((standing) => standing?.isSettled) && (hasAll || hasWaited)
        // A worker that has older messages, or repeats, to get through first is not stuck.
        const floors = standings.map((standing) => Math.min(standing?.floor ?? 0, this.lastSeq))
        return { done, state: [state, floors, groups.map(({ ledger }) => ledger.deliveriesFinished)] }
      },
      Math.max(...this.groups.map(({ redeliveryMs }) => redeliveryMs), arena.scenario.timeout),
    )
    for (const group of groups) {
      const standing = await this.standingOf(group)
      await group.catchUpOnResults()
      arena.stopped.throwIfAborted()
      group.ledger.timeTheRest(jobs)
      judgeJobs(group, jobs, standing, arena.violations, arena.scenario.stuck_after)
    }
  }
}
