import * as v from 'valibot'

import { consumerFilters } from '../../protocol/api/consumer.js'
import { headerValue } from '../../protocol/headers.js'
import { isLiteralSubject } from '../../protocol/subject.js'
import { formatTimestamp, parseTimestamp, ZERO_TIME } from '../../protocol/timestamp.js'
import type { MessageIndex } from '../../store/index/message-index.js'
import { SubjectFilter } from '../../store/index/subject-filter.js'
import { isValidGroupName } from '../config/consumer-checks.js'
import { forSourcing, withPause } from '../config/consumer-config.js'
import { refuseIf } from '../config/rules.js'
import { consumerConfigSchema, type RequestedConsumerConfig } from '../config/schemas.js'
import type { Agenda } from '../agenda.js'
import type { Latest } from '../consumer/backlog.js'
import type { Consumer } from '../consumer/consumer.js'
import { IDENTITY_HEADER, streamIdentity } from '../feed/source-header.js'
import { findLatest } from '../stream/census.js'
import type { Consumers } from '../stream/consumers.js'
import { type ApiRequest, type Endpoint, INFOS_PAGE_SIZE, NAMES_PAGE_SIZE, NO_PAGE, pageOf } from './endpoint.js'
import { fields, flag, int64, text, time, uint64 } from '../request-body.js'

const createSchema = fields({
  stream_name: text,
  config: consumerConfigSchema,
  action: v.picklist(['', 'create', 'update']),
  pedantic: flag,
})
const listSchema = fields({ offset: int64 })
const pauseSchema = fields({ pause_until: time })
const resetSchema = fields({ seq: uint64 }, 'ignored')
const unpinSchema = fields({ group: text })

/** Checks a configuration against what the subject says of it, and returns the consumer's name if there is one. */
type Naming = (config: RequestedConsumerConfig, names: string[]) => string | undefined

const creating = { type: 'consumer_create', failure: 'consumerStoreFailed' } as const
const listing = { blank: { ...NO_PAGE, consumers: [] } }

export const CONSUMER_ENDPOINTS: Endpoint[] = [
  { subject: 'CONSUMER.CREATE.*', ...creating, handle: (request) => create(request, nameEphemeral) },
  { subject: 'CONSUMER.CREATE.*.>', ...creating, handle: (request) => create(request, nameBySubject) },
  { subject: 'CONSUMER.DURABLE.CREATE.*.*', ...creating, handle: (request) => create(request, nameDurable) },
  { subject: 'CONSUMER.INFO.*.*', type: 'consumer_info', handle: info },
  { subject: 'CONSUMER.NAMES.*', type: 'consumer_names', handle: names, ...listing },
  { subject: 'CONSUMER.LIST.*', type: 'consumer_list', handle: list, ...listing },
  { subject: 'CONSUMER.DELETE.*.*', type: 'consumer_delete', handle: remove },
  {
    subject: 'CONSUMER.RESET.*.*',
    type: 'consumer_reset',
    handle: reset,
    blank: { reset_seq: 0 },
    failure: 'consumerStoreFailed',
    isQuiet: true,
  },
  { subject: 'CONSUMER.UNPIN.*.*', type: 'consumer_unpin', handle: unpin },
  {
    subject: 'CONSUMER.PAUSE.*.*',
    type: 'consumer_pause',
    handle: pause,
    blank: { paused: false, pause_until: ZERO_TIME },
    failure: 'consumerStoreFailed',
  },
]

function nameEphemeral(config: RequestedConsumerConfig): string | undefined {
  refuseIf(config.durable_name, 'consumerEphemeralWithDurableName')
  return config.name
}

function nameBySubject(config: RequestedConsumerConfig, [, name, ...filterTokens]: string[]): string {
  const filter = filterTokens.join('.')
  refuseIf(config.durable_name && config.durable_name !== name, 'consumerDurableNameNotMatchSubject')
  refuseIf(filter && config.filter_subjects, 'consumerMultipleFiltersNotAllowed')
  refuseIf(filter && config.filter_subject !== filter, 'consumerCreateFilterSubjectMismatch')
  return name
}

function nameDurable(config: RequestedConsumerConfig, names: string[]): string {
  refuseIf(!config.durable_name, 'consumerDurableNameNotSet')
  return nameBySubject(config, names)
}

/** A mirror or source learns which stream of this name it reads, and may insist on the one that it knows. */
function exchangeIdentity({ headers, replyHeaders }: ApiRequest, createdUs: number): void {
  const identity = streamIdentity(createdUs)
  const expected = headerValue(headers, IDENTITY_HEADER)
  refuseIf(expected && expected !== identity, 'consumerStreamIdentityMismatch', identity)
  replyHeaders.push([IDENTITY_HEADER, identity])
}

async function create(request: ApiRequest, naming: Naming): Promise<object> {
  const { account, names, body } = request
  const { stream_name: streamName, config: asked = {}, action, pedantic = false } = body.read(createSchema)
  refuseIf(streamName !== names[0], 'streamMismatch')
  refuseIf(/[\\/]/.test(names[1] ?? asked.name ?? ''), 'consumerNameContainsPathSeparators')
  const named = { ...asked, name: naming(asked, names) }
  refuseIf((asked.num_replicas ?? 0) > 1, 'streamReplicasNotSupported')
  const stream = account.stream(names[0])
  if (asked.direct || asked.sourcing) exchangeIdentity(request, stream.createdUs)
  const { consumers } = stream
  const config = forSourcing(named, stream.config.retention)
  const { name } = config
  const latest = consumers.find(name ?? '') ? undefined : census(stream.log.index, account.runtime.agenda, config)
  // Without a pause unless it is needed, so that a pull sent right behind this request finds the consumer.
  const options = { action: action || undefined, pedantic, latest: latest instanceof Promise ? await latest : latest }
  refuseIf(stream.isClosed, 'streamNotFound')
  const existing = consumers.find(name ?? '')
  const consumer = consumers.put(config, options)
  // Taken before any delivery: clients size their first listing by this `num_pending`.
  const initial = consumer.info()
  try {
    await consumers.persist(consumer)
  } catch (error) {
    if (!existing && consumers.find(consumer.name) === consumer) consumers.delete(consumer)
    throw error
  }
  return initial
}

/** What a new `last_per_subject` consumer starts with. In a large bucket that takes a while to find. */
function census(
  index: MessageIndex,
  agenda: Agenda,
  config: RequestedConsumerConfig,
): Latest | Promise<Latest> | undefined {
  if (config.deliver_policy !== 'last_per_subject') return undefined
  const filters = consumerFilters(config)
  if (filters.every(isLiteralSubject)) return undefined
  return agenda.start(findLatest(index, new SubjectFilter(filters)))
}

function find({ account, names: [stream, name] }: ApiRequest): { consumers: Consumers; consumer: Consumer } {
  const { consumers } = account.stream(stream)
  return { consumers, consumer: consumers.get(name) }
}

function info(request: ApiRequest): object {
  refuseIf(!request.body.isEmpty, 'notEmptyRequest')
  return find(request).consumer.info()
}

function select({ account, names: [stream], body }: ApiRequest, limit: number): ReturnType<typeof pageOf<Consumer>> {
  const { offset } = body.readOptional(listSchema)
  return pageOf(account.stream(stream).consumers.visible, offset, limit)
}

function names(request: ApiRequest): object {
  const { page, items } = select(request, NAMES_PAGE_SIZE)
  return { ...page, consumers: items.map((consumer) => consumer.name) }
}

function list(request: ApiRequest): object {
  const { page, items } = select(request, INFOS_PAGE_SIZE)
  return { ...page, consumers: items.map((consumer) => ({ ...consumer.info(), config: consumer.config })) }
}

async function remove(request: ApiRequest): Promise<object> {
  refuseIf(!request.body.isEmpty, 'notEmptyRequest')
  const { consumers, consumer } = find(request)
  consumers.delete(consumer)
  await consumers.persist(consumer)
  return { success: true }
}

async function pause(request: ApiRequest): Promise<object> {
  const { pause_until: until } = request.body.readOptional(pauseSchema)
  const { consumers, consumer } = find(request)
  consumer.update(withPause(consumer.config, until && inUtc(until)))
  const { paused = false, pause_remaining } = consumer.info()
  const response = { paused, pause_until: consumer.config.pause_until ?? ZERO_TIME, pause_remaining }
  await consumers.persist(consumer)
  return response
}

async function reset(request: ApiRequest): Promise<object> {
  const { consumers, consumer } = find(request)
  const resetSeq = consumers.reset(consumer, request.body.read(resetSchema).seq)
  const response = { ...consumer.info(), reset_seq: resetSeq }
  if (headerValue(request.headers, IDENTITY_HEADER) !== undefined) {
    request.replyHeaders.push([IDENTITY_HEADER, streamIdentity(request.account.stream(request.names[0]).createdUs)])
  }
  await consumers.persist(consumer)
  return response
}

function inUtc(time: string): string {
  return time.endsWith('Z') ? time : formatTimestamp(parseTimestamp(time) ?? 0)
}

function unpin(request: ApiRequest): object {
  const { group = '' } = request.body.read(unpinSchema)
  refuseIf(group === '', 'invalidJson', 'consumer group not specified')
  refuseIf(!isValidGroupName(group), 'consumerInvalidGroupName')
  const { consumer } = find(request)
  refuseIf(!consumer.config.priority_groups?.includes(group), 'consumerInvalidPriorityGroup')
  consumer.unpin(group)
  return {}
}
