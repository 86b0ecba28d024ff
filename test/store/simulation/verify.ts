import { turnsUntil } from './client.js'

/** Reads a whole stream, with all the requests sent together. */
export async function readStream(client, name) {
  const { state } = await client.api(`STREAM.INFO.${name}`, { deleted_details: true })
  const deleted = new Set(state.deleted)
  const found = new Map()
  let outstanding = 0
  for (let seq = state.first_seq; seq <= state.last_seq && state.messages > 0; seq++) {
    if (deleted.has(seq)) continue
    outstanding++
    const onMessage = ({ message }) => found.set(Buffer.from(message.data, 'base64').toString(), message)
    client.ask(`$JS.API.STREAM.MSG.GET.${name}`, { seq }, onMessage, { onEnd: () => outstanding-- })
  }
  await turnsUntil(() => outstanding === 0, `the messages of ${name}`)
  return { found, ...(await client.api(`STREAM.INFO.${name}`)) }
}

/** Holds a restarted broker to the model, then settles the model's doubts by what is really there. */
export async function verifyRestart({ client, clock }, model, disk, random) {
  const nowMs = clock.wallMs()
  for (const stream of model.streams) {
    const { found, state } = await readStream(client, stream.name)
    model.expect(state.lost === undefined, `${stream.name} reports lost messages`)
    model.expect(state.last_seq >= stream.highestAckedSeq, `${stream.name} went back to sequence ${state.last_seq}`)
    for (const text of found.keys())
      model.expect(stream.messages.has(text), `${stream.name} has a message from nowhere`)
    const keys = new Set([...found.values()].map(({ subject }) => subject))

    for (const message of stream.messages.values()) {
      const stored = found.get(message.payload)
      const label = `${stream.name} ${message.seq ?? stored?.seq}`
      const mayBeGone = message.seq === undefined || message.mayBeGone || nowMs >= message.mayExpireAtMs
      model.expect(stored || mayBeGone, `${label} was acknowledged and is missing`)
      model.expect(!stored || !message.mustBeGone, `${label} was removed and is back`)
      model.expect(!stored || nowMs < message.mustExpireAtMs, `${label} outlived its TTL`)
      model.expect(!stored || stored.seq === (message.seq ?? stored.seq), `${label} changed its sequence`)
      model.expect(!stored || stored.subject === message.subject, `${label} changed its subject`)
      if (stream === model.bucket && message.seq)
        model.expect(keys.has(message.subject), `${message.subject} has no value`)
      if (message.isErased) {
        const mark = message.payload.replace(/x+$/, '')
        model.expect(
          !disk.files().some(([, file]) => file.current.includes(mark)),
          `${label} was erased and is on disk`,
        )
      }
      Object.assign(message, {
        mayBeGone: !stored,
        mustBeGone: !stored,
        isErased: false,
        seq: message.seq ?? stored?.seq,
      })
      if (stored) message.mustExpireAtMs = Date.parse(stored.time) + message.ttlMs
    }
    stream.purgesUnderWay.clear()
    await verifyIds(client, model, stream, random)
    if (stream === model.bucket) continue
    const {
      delivered,
      num_pending: pending,
      num_ack_pending: unacked,
    } = await client.api(`CONSUMER.INFO.${stream.name}.C`)
    model.expect(delivered.stream_seq <= state.last_seq, `the consumer of ${stream.name} is ahead of it`)
    // An ack and the removal that it causes are one change.
    if (stream === model.queue)
      model.expect(pending + unacked === state.messages, 'the queue and its consumer disagree')
  }
  await verifyRegisters(client, model)
}

async function verifyIds(client, model, stream, random) {
  const withIds = stream.where(({ id, seq }) => id && seq)
  const sample = withIds.length > 0 ? [withIds.at(-1), random.pick(withIds), random.pick(withIds)] : []
  for (const { subject, id, seq } of sample) {
    const ack = await client.request(subject, 'again', { 'Nats-Msg-Id': id })
    model.expect(ack.duplicate && ack.seq === seq, `${stream.name} forgot ${id}`)
  }
}

async function verifyRegisters(client, model) {
  const actual = {
    description: (await client.api('STREAM.INFO.LOG')).config.description,
    paused: (await client.api('CONSUMER.INFO.LOG.C')).paused === true,
    extraStream: (await client.api('STREAM.NAMES')).streams.includes('EXTRA'),
    extraConsumer: (await client.api('CONSUMER.NAMES.LOG')).consumers.includes('X'),
  }
  for (const [name, register] of Object.entries(model.registers)) {
    model.expect(register.allowed.includes(actual[name]), `${name} is ${actual[name]}, not one of ${register.allowed}`)
    Object.assign(register, { allowed: [actual[name]], isBusy: false })
  }
}

/** In the end every message that nobody acknowledged must still be delivered. */
export async function verifyDrain({ client, clock }, model, workload) {
  await client.api('CONSUMER.PAUSE.LOG.C')
  clock.advanceSync('5m')
  for (const stream of [model.log, model.queue]) {
    const delivered = new Set((await client.pull(stream.name, 'C')).map((one) => workload.delivered(stream, one)))
    for (const message of stream.where(
      ({ mustBeGone, mayBeAcked, ttlMs }) => !mustBeGone && !mayBeAcked && ttlMs === Infinity,
    )) {
      model.expect(delivered.has(message), `${stream.name} ${message.seq} is never delivered`)
    }
  }
}

/** One flipped bit may cost one record. If that is a message, it is reported; nothing is ever served wrong. */
export async function verifyAfterDecay({ client, clock }, model) {
  let missing = 0
  for (const stream of model.streams) {
    const { found, state } = await readStream(client, stream.name)
    for (const [text, { seq }] of found) {
      const message = stream.messages.get(text)
      model.expect(message && (message.seq ?? seq) === seq, `${stream.name} ${seq} is not what was stored`)
    }
    for (const { payload, seq, mayBeGone, mayExpireAtMs } of stream.messages.values()) {
      if (found.has(payload) || seq === undefined || mayBeGone || clock.wallMs() >= mayExpireAtMs) continue
      model.expect(state.lost?.msgs.includes(seq), `${stream.name} ${seq} is missing and not reported`)
      missing++
    }
    const ack = await client.request(stream.where(() => true)[0]?.subject ?? 'log.0', 'after')
    model.expect(
      ack.seq > (ack.stream === stream.name ? stream.highestAckedSeq : 0),
      `${stream.name} reused a sequence`,
    )
  }
  model.expect(missing <= 1, `one flipped bit cost ${missing} messages`)
}
