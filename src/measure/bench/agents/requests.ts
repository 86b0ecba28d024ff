import * as v from 'valibot'

import type { ClientTask, ThreadCommand } from '../tasks.js'

// All that an agent can be asked. Every object is strict, so there is no way to name a file, a server or a command.

const TEXT_LENGTH_MAX = 4000
const LIST_LENGTH_MAX = 100
export const IN_FLIGHT_MAX = 1_000_000

const amount = v.pipe(v.number(), v.minValue(0))
const whole = (max: number, min = 0) => v.pipe(v.number(), v.integer(), v.minValue(min), v.maxValue(max))
const line = v.pipe(v.string(), v.maxLength(TEXT_LENGTH_MAX), v.regex(/^[^\r\n]*$/))
const name = v.pipe(line, v.regex(/^[^\s.*>]+$/))
const list = <Item extends v.GenericSchema>(item: Item) => v.pipe(v.array(item), v.maxLength(LIST_LENGTH_MAX))

const common = { peers: whole(2 ** 24, 1) }
const sender = {
  ...common,
  shape: v.strictObject({
    subject: line,
    numbering: v.optional(
      v.strictObject({ range: v.pipe(v.number(), v.minValue(1)), random: v.boolean(), digits: whole(16) }),
    ),
    headers: list(v.strictTuple([line, line])),
    payload: v.union([whole(2 ** 30), v.instance(Uint8Array)]),
    body: v.optional(v.string()),
    messageIds: v.boolean(),
  }),
  intervalMs: amount,
  sleepMs: amount,
  timeoutMs: amount,
  timingsPerMessage: whole(2 ** 24),
}

/** A task, less what differs between the clients of one side. */
const role = v.variant('kind', [
  v.strictObject({ kind: v.literal('publisher'), ...sender }),
  v.strictObject({
    kind: v.literal('requester'),
    ...sender,
    answeredBy: v.picklist(['service', 'stream', 'direct-get']),
    inFlightMax: whole(IN_FLIGHT_MAX, 1),
    awaitsElections: v.boolean(),
    batching: v.optional(v.picklist(['atomic', 'fast', 'get'])),
    ackEvery: v.optional(whole(IN_FLIGHT_MAX, 1)),
    filter: v.optional(line),
  }),
  v.strictObject({
    kind: v.literal('subscriber'),
    ...common,
    subjects: list(line),
    own: v.optional(v.strictObject({ firstId: whole(2 ** 24), count: whole(2 ** 24), stamped: v.boolean() })),
  }),
  v.strictObject({ kind: v.literal('responder'), ...common, subject: line, sleepMs: amount }),
])

const assignment = v.strictObject({
  role,
  clients: v.pipe(
    v.array(v.strictObject({ index: whole(2 ** 24), quota: amount, publisherId: v.optional(whole(2 ** 24)) })),
    v.minLength(1),
  ),
  checks: list(v.pipe(v.string(), v.maxLength(TEXT_LENGTH_MAX))),
  clock: v.strictObject({ correctionNs: v.pipe(v.number(), v.finite()), errorNs: amount }),
})

const command = v.variant('type', [
  v.strictObject({ type: v.literal('start'), phase: v.strictObject({ warmup: v.boolean(), durationMs: amount }) }),
  v.strictObject({ type: v.literal('expect'), count: amount }),
  v.strictObject({ type: v.picklist(['wind-down', 'flush', 'report', 'close']) }),
]) satisfies v.GenericSchema<ThreadCommand>

/** A request that is sent again has the same `serial`, and is carried out once. */
const toSide = { run: name, side: v.picklist(['senders', 'receivers']), serial: whole(2 ** 53) }

export const requestSchema = v.variant('type', [
  v.strictObject({ type: v.picklist(['reserve', 'time', 'release']), run: name }),
  v.strictObject({ type: v.literal('assign'), ...toSide, assignment }),
  // `atNs` is when to obey, in the coordinator's stamp time.
  v.strictObject({ type: v.literal('tell'), ...toSide, command, atNs: v.optional(amount) }),
])

export type AgentRequest = v.InferOutput<typeof requestSchema>
export type Assignment = v.InferOutput<typeof assignment>

export function tasksOf({ role, clients }: Assignment): ClientTask[] {
  return clients.map((client) => ({ ...role, ...client }) as ClientTask)
}
