import { readStream } from './verify.js'

const LATEST_MS = 20_000

/** One-off schedules in a stream of their own. Each is still waiting or has fired once: never both, never neither. */
export class OneOffSchedules {
  /** By payload, which is unique: whether it is known to be stored, and the sequence of its copy once that was seen. */
  private readonly plans = new Map()

  constructor(
    private readonly model,
    private readonly random,
  ) {}

  create({ client }) {
    return client.api('STREAM.CREATE.PLANS', { name: 'PLANS', subjects: ['plan.*', 'due'], allow_msg_schedules: true })
  }

  step({ client, clock }) {
    if (!this.random.chance(0.3)) return
    const name = `p${this.plans.size}`
    const plan = {
      isStored: false,
      firedAs: undefined,
      dueMs: clock.wallMs() + this.random.pick([0, 50, 5000, LATEST_MS]),
    }
    this.plans.set(name, plan)
    const headers = { 'Nats-Schedule': `@at ${new Date(plan.dueMs).toISOString()}`, 'Nats-Schedule-Target': 'due' }
    client.ask(`plan.${name}`, name, () => (plan.isStored = true), { headers })
  }

  /** Lets what is overdue fire, and compares. `atEnd` first moves time past every schedule. */
  async verify({ client, clock, broker }, { atEnd = false } = {}) {
    clock.advanceSync(atEnd ? LATEST_MS : 0)
    await broker.jetstream.settled()
    const { found, state } = await readStream(client, 'PLANS')
    const { model } = this
    model.expect(found.size === state.messages, 'a schedule fired twice, or fired and stayed')
    for (const [name, plan] of this.plans) {
      const message = found.get(name)
      const hasFired = message?.subject === 'due'
      model.expect(message || !plan.isStored, `the schedule ${name} was acknowledged and is missing`)
      model.expect(!message || hasFired === clock.wallMs() >= plan.dueMs, `${name} did not fire at its time`)
      model.expect(plan.firedAs === undefined || plan.firedAs === message?.seq, `${name} fired again`)
      if (message) Object.assign(plan, { isStored: true, firedAs: hasFired ? message.seq : undefined })
    }
  }
}
