/**
 * A counter, and another that has it as its source. Each increment is the next power of four, so a total's bits tell
 * which increments it holds, and one that counted twice sets a bit that nobody sent.
 */
export class Counters {
  private next = 1n
  private acknowledged = 0n
  private possible = 0n

  constructor(
    private readonly model,
    private readonly random,
  ) {}

  async create({ client }) {
    const config = { allow_msg_counter: true, max_msgs_per_subject: this.random.pick([1, -1]) }
    await client.api('STREAM.CREATE.HITS', { name: 'HITS', subjects: ['hits'], ...config })
    await client.api('STREAM.CREATE.TOTAL', { name: 'TOTAL', sources: [{ name: 'HITS' }], ...config })
  }

  step({ client }) {
    if (!this.random.chance(0.4)) return
    const increment = this.next
    this.next *= 4n
    this.possible |= increment
    const onAck = ({ val }) => {
      this.acknowledged |= increment
      this.check(BigInt(val))
    }
    client.ask('hits', '', onAck, { headers: { 'Nats-Incr': `+${increment}` } })
  }

  async verify({ client, broker }) {
    await broker.jetstream.settled()
    const [own, sourced] = [await totalIn(client, 'HITS'), await totalIn(client, 'TOTAL')]
    this.check(own)
    this.model.expect(sourced === own, `a counter of ${own} is ${sourced} through its source`)
    this.acknowledged = this.possible = own
  }

  private check(total) {
    this.model.expect((this.acknowledged & ~total) === 0n, 'an increment was acknowledged and is missing')
    this.model.expect((total & ~this.possible) === 0n, 'an increment counted twice, or came back')
  }
}

async function totalIn(client, stream) {
  const { message } = await client.request(`$JS.API.STREAM.MSG.GET.${stream}`, { last_by_subj: 'hits' })
  return BigInt(message ? JSON.parse(Buffer.from(message.data, 'base64')).val : 0)
}
