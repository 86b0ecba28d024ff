import { readStream } from './verify.js'

/** Batches in a stream of their own. An atomic one is whole or absent; a fast one is stored as far as was acknowledged. */
export class Batches {
  private readonly batches = []
  private open = []

  constructor(
    private readonly model,
    private readonly random,
  ) {}

  create({ client }) {
    return client.api('STREAM.CREATE.BATCHES', { name: 'BATCHES', allow_atomic: true, allow_batched: true })
  }

  /** A batch takes several steps, so that a crash may find it open. */
  step({ client }) {
    const { random } = this
    if (!random.chance(0.5)) return
    if (this.open.length < 2) {
      const batch = { id: `b${this.batches.length}`, isAtomic: random.chance(0.7), payloads: [], storedCount: 0 }
      this.batches.push(Object.assign(batch, { size: random.between(2, 6) }))
      this.open.push(batch)
    }
    const batch = random.pick(this.open)
    for (let count = random.between(1, 4); count > 0 && batch.payloads.length < batch.size; count--) {
      this.sendNext(client, batch)
    }
    this.open = this.open.filter(({ payloads, size }) => payloads.length < size)
  }

  async verify({ client }) {
    const { model } = this
    const { found } = await readStream(client, 'BATCHES')
    for (const batch of this.batches) {
      const { id, size, payloads } = batch
      const seqs = payloads.flatMap((payload) => found.get(payload)?.seq ?? [])
      const isPrefix = payloads.slice(0, seqs.length).every((payload) => found.has(payload))
      model.expect(isPrefix && seqs.length >= batch.storedCount, `part of batch ${id} was acknowledged and is missing`)
      const isWhole = seqs.length === size && seqs.at(-1) - seqs[0] === size - 1
      model.expect(
        !batch.isAtomic || isWhole || seqs.length === 0,
        `${seqs.length} of ${size} messages of ${id} are stored`,
      )
      batch.storedCount = seqs.length
    }
    this.open = []
  }

  private sendNext(client, batch) {
    const { id, payloads } = batch
    const seq = payloads.push(`${id}.${payloads.length}.${'x'.repeat(this.random.pick([0, 30, 700]))}`)
    const isLast = seq === batch.size
    const onReply = ({ text }) => {
      const reply = JSON.parse(text || '{}')
      batch.storedCount = Math.max(batch.storedCount, (reply.type === 'ack' ? reply.seq : reply.count) ?? 0)
    }
    const headers = { 'Nats-Batch-Id': id, 'Nats-Batch-Sequence': seq, ...(isLast && { 'Nats-Batch-Commit': 1 }) }
    const operation = isLast ? 2 : seq === 1 ? 0 : 1
    if (batch.isAtomic) client.send('BATCHES', payloads.at(-1), onReply, headers)
    else client.send('BATCHES', payloads.at(-1), onReply, {}, `.${id}.2.fail.${seq}.${operation}.$FI`)
  }
}
