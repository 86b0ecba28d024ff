// The steps that a scenario can take. ../README.md lists them.
import { msToNs, nsToMs, parseDuration } from '../../../src/timers/duration.js'
import { waitFor } from '../../support/wait.js'
import { renderConsumerProgress, renderJson, renderStreamState } from './render.js'
import { storageSteps } from './storage-steps.js'

/** A pull that expires within this time is followed to its end. Longer ones are meant to stay waiting. */
const SHORT_PULL_MS = 1000
const MARK_MARGIN_MS = 20
const FAST_INBOX = '_INBOX.fast'

/** Steps that only read. They may be repeated while a server catches up. */
export const QUERY = /^(state|progress|messages|api (INFO|\w+\.(INFO|NAMES|LIST|MSG\.GET)))\b/

export async function runStep(session, command) {
  const [, verb, rest] = /^(\S+) ?(.*)$/.exec(session.resolveAliases(command))
  if (!Object.hasOwn(steps, verb)) throw new Error(`There is no step called "${verb}"`)
  await steps[verb](session, rest)
}

const steps = {
  ...storageSteps,

  async stream(session, text) {
    const [action, name, changes] = splitWords(text, 2)
    const base = action === 'add' ? { name, storage: session.storage } : session.configs.get(name)
    const sent = { ...base, ...session.parse(changes || '{}') }
    const subject = `$JS.API.STREAM.${action === 'add' ? 'CREATE' : 'UPDATE'}.${name}`
    if (
      succeeded(await session.show(subject, JSON.stringify(sent), { context: { sent, isCreate: action === 'add' } }))
    ) {
      session.configs.set(name, sent)
    }
  },

  async consumer(session, text) {
    const [action, stream, name, changes] = splitWords(text, 3)
    const key = `${stream}.${name}`
    const base = action === 'add' ? { durable_name: name, ack_policy: 'explicit' } : session.configs.get(key)
    const sent = { ...base, ...session.parse(changes || '{}') }
    const body = JSON.stringify({ stream_name: stream, config: sent, action: action === 'add' ? 'create' : 'update' })
    if (succeeded(await session.show(`$JS.API.CONSUMER.CREATE.${key}`, body, { context: { sent, stream } }))) {
      session.configs.set(key, sent)
    }
  },

  async api(session, text) {
    const [subject, body] = splitWords(text, 1)
    const onReply = (message) => {
      const name = /^CONSUMER\.CREATE\.[^.]+$/.test(subject) && succeeded(message) && JSON.parse(message.payload).name
      if (name && !body.includes(name)) session.alias(name)
    }
    const context = subject.startsWith('STREAM.CREATE.') ? { storage: 'file' } : {}
    await session.show(`$JS.API.${subject}`, encodeBody(session, body), { onReply, context })
  },

  async state(session, stream) {
    const info = await session.api(`STREAM.INFO.${stream}`)
    session.print(info.error ? renderJson(info, {}) : renderStreamState(info.state))
  },

  async progress(session, text) {
    const info = await session.api(`CONSUMER.INFO.${text.replace(' ', '.')}`)
    session.print(info.error ? renderJson(info, {}) : renderConsumerProgress(info))
  },

  async messages(session, stream) {
    const found = []
    for (let seq = 1; ;) {
      const { message, error } = await session.api(`STREAM.MSG.GET.${stream}`, { seq, next_by_subj: '>' })
      if (error) return session.print(error.err_code === 10037 ? found.join(', ') || 'none' : renderJson({ error }, {}))
      found.push(`${message.seq} ${message.subject} ${Buffer.from(message.data ?? '', 'base64')}`.trim())
      seq = message.seq + 1
    }
  },

  async pub(session, text) {
    for (const { subject, payload, fields } of parsePublishes(session, text))
      await session.show(subject, payload, { fields })
  },

  async fill(session, text) {
    const acks = []
    for (const { subject, payload, fields } of parsePublishes(session, text)) {
      const reply = await session.request(subject, payload, { fields })
      const ack = reply?.payload.length ? JSON.parse(reply.payload) : { error: { description: 'no ack' } }
      if (ack.error) return session.print(`${acks.length} stored, then ${renderJson(ack, {})}`)
      acks.push(ack.seq)
    }
    session.print(`${acks.length} stored, up to seq ${acks.at(-1)}`)
  },

  send(session, text) {
    for (const { subject, payload, fields } of parsePublishes(session, text)) {
      session.wire.publish(subject, payload, { fields, reply: session.inbox((reply) => session.receive(reply)) })
    }
  },

  emit(session, text) {
    for (const { subject, payload, fields } of parsePublishes(session, text))
      session.wire.publish(subject, payload, { fields })
  },

  async atomic(session, text) {
    const [ids, place, message] = splitWords(text, 2)
    const [seqs, commit] = place.split('/')
    const [{ subject, payload, fields: own }] = parsePublishes(session, message)
    const all = expand(ids).flatMap((id) => expand(seqs).map((seq) => [id, seq]))
    for (const [id, seq] of all) {
      const isLast = id === all.at(-1)[0] && seq === all.at(-1)[1]
      const fields = [['Nats-Batch-Id', id], ['Nats-Batch-Sequence', seq], ...own]
      if (isLast && commit) fields.push(['Nats-Batch-Commit', commit])
      if (isLast) await session.show(subject, payload, { fields })
      else session.wire.publish(subject, payload, { fields })
    }
  },

  fast(session, text) {
    const [replies, message] = splitWords(text, 1)
    const [{ subject, payload, fields }] = parsePublishes(session, message)
    if (!session.subscriptions.has(FAST_INBOX)) {
      session.subscriptions.set(FAST_INBOX, {})
      session.wire.subscribe(`${FAST_INBOX}.>`, (reply) => session.receive(reply))
    }
    for (const reply of expand(replies)) {
      session.wire.publish(subject, payload, { fields, reply: `${FAST_INBOX}.${reply}.$FI` })
    }
  },

  sub(session, text) {
    const [subject, queue] = splitWords(text, 1)
    const subscription = { wantsHeartbeat: false }
    const listener = (message) => {
      if (message.status.startsWith('100 Idle')) {
        if (!subscription.wantsHeartbeat) return
        subscription.wantsHeartbeat = false
      }
      session.receive(message, subject.startsWith('$JS.EVENT.') ? 'event' : subject)
    }
    subscription.unsubscribe = session.wire.subscribe(subject, listener, queue)
    session.subscriptions.set(subject, subscription)
  },

  unsub(session, subject) {
    session.subscriptions.get(subject).unsubscribe()
  },

  async heartbeat(session, subject) {
    const subscription = session.subscriptions.get(subject)
    subscription.wantsHeartbeat = true
    await waitFor(() => !subscription.wantsHeartbeat, 'a heartbeat', Math.max(session.patienceMs, 2000))
  },

  pull(session, text) {
    const [, stream, consumer, body, replyTo] = /^(\S+) (\S+) ?(.*?)(?: ?to (\S+))?$/.exec(text)
    const expiresMs = body.startsWith('{') ? nsToMs(session.parse(body).expires ?? 0) : 0
    if (expiresMs <= SHORT_PULL_MS) session.lingerMs = expiresMs
    const reply = replyTo ?? session.pullInbox()
    session.wire.publish(`$JS.API.CONSUMER.MSG.NEXT.${stream}.${consumer}`, encodeBody(session, body), { reply })
  },

  async ack(session, text) {
    const [consumer, seqs, body] = splitWords(text, 2)
    const delivered = session.deliveries.filter((delivery) => delivery.consumer === consumer)
    for (const seq of seqs === 'all' ? new Set(delivered.map(({ streamSeq }) => streamSeq)) : expand(seqs)) {
      const reply = ackSubject(delivered, seq)
      if (!reply) session.print(`${seq} was never delivered`)
      else if (body.startsWith('+NXT')) session.wire.publish(reply, body, { reply: session.pullInbox() })
      else {
        const confirmation = await session.request(reply, body)
        if (!confirmation) session.print(`${seq} is unconfirmed`)
        else if (confirmation.status || confirmation.payload.length > 0) session.receive(confirmation)
      }
    }
  },

  async reset(session, text) {
    const [stream, consumer, seq] = splitWords(text, 2)
    session.deliveries = session.deliveries.filter((delivery) => delivery.consumer !== consumer)
    await session.show(`$JS.API.CONSUMER.RESET.${stream}.${consumer}`, seq && `{"seq":${seq}}`)
  },

  flow(session, text) {
    const [{ fields }] = parsePublishes(session, `- "" ${text}`)
    session.wire.publish(session.flowReply, '', { fields })
  },

  nak(session, text) {
    const [consumer, seqs, delay] = splitWords(text, 2)
    return steps.ack(session, `${consumer} ${seqs} -NAK${delay ? ` {"delay":${msToNs(parseDuration(delay))}}` : ''}`)
  },

  wait: (session, duration) => session.target.wait(parseDuration(duration)),

  async mark(session) {
    await session.target.wait(MARK_MARGIN_MS)
    session.markMs = session.target.nowMs()
    await session.target.wait(MARK_MARGIN_MS)
  },
}

/** `seq` is a stream sequence, or `^1` for the consumer's latest delivery, `^2` for the one before, and so on. */
function ackSubject(deliveries, seq) {
  if (seq.startsWith('^')) return deliveries.at(-seq.slice(1))?.reply
  return deliveries.findLast(({ streamSeq }) => streamSeq === seq)?.reply
}

function succeeded(reply) {
  return reply?.payload.length > 0 && !JSON.parse(reply.payload).error
}

/** The first `count` words, then the rest of the text. */
function splitWords(text, count) {
  const words = text.split(' ')
  return [...words.slice(0, count), words.slice(count).join(' ')]
}

function encodeBody(session, text) {
  return text.startsWith('{') ? JSON.stringify(session.parse(text)) : text.replace(/^raw /, '')
}

function parsePublishes(session, text) {
  const unquote = (word) => (word.startsWith('"') ? JSON.parse(word) : word)
  const timed = text.replace(/(?<=@at )@(\w+)/g, (_, when) => session.timeOf(when))
  const [subjects, payloads = '', ...headers] = timed.match(/(?:"(?:\\.|[^"])*"|\S)+/g)
  const fields = headers.map((header) => header.split(/:(.*)/)).map(([name, value]) => [name, unquote(value)])
  const size = /^<(\d+)>$/.exec(payloads)?.[1]
  const bodies = size ? ['x'.repeat(Number(size))] : expand(payloads).map(unquote)
  return expand(subjects).flatMap((subject) => bodies.map((payload) => ({ subject, payload, fields })))
}

/** Expands `m{1..3}` and `s.{a,b}` as a shell would. */
function expand(word) {
  const [, before, inside, after] = /^([^"{]*)\{([^}]*)\}(.*)$/.exec(word) ?? []
  if (inside === undefined) return [word]
  const [first, last] = inside.split('..').map(Number)
  const items = last === undefined ? inside.split(',') : Array.from({ length: last - first + 1 }, (_, n) => first + n)
  return items.flatMap((item) => expand(`${before}${item}${after}`))
}
