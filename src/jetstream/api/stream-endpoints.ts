import { isDeepStrictEqual } from 'node:util'

import { ApiError } from '../../protocol/api/errors.js'
import { isEqualWhenRounded } from '../../protocol/api/exact-json.js'
import type { StreamConfig } from '../../protocol/api/stream.js'
import { formatTimestamp } from '../../protocol/timestamp.js'
import { SubjectFilter } from '../../store/index/subject-filter.js'
import type { OfflineStream } from '../account.js'
import type { Job } from '../agenda.js'
import { exceeds, invalidIf, refuseIf } from '../config/rules.js'
import { streamConfigSchema } from '../config/schemas.js'
import { resolveStreamUpdate } from '../config/stream-config.js'
import { countSubjects, listSubjects } from '../stream/census.js'
import { findOne, isContradictory, messageGetSchema, namesNoMessage } from '../stream/message-query.js'
import type { Stream } from '../stream/stream.js'
import { type ApiRequest, type Endpoint, INFOS_PAGE_SIZE, NAMES_PAGE_SIZE, NO_PAGE, pageOf } from './endpoint.js'
import { fields, flag, int64, text, uint64 } from '../request-body.js'

const SUBJECTS_PAGE_SIZE = 100_000
/** A gap can span billions of sequences, and the list has no paging. */
const DELETED_DETAILS_MAX = 1_000_000

const listSchema = fields({ offset: int64, subject: text })
const infoSchema = fields({ offset: int64, deleted_details: flag, subjects_filter: text })
const purgeSchema = fields({ seq: uint64, filter: text, keep: uint64 })
const messageDeleteSchema = fields({ seq: uint64, no_erase: flag })

export const STREAM_ENDPOINTS: Endpoint[] = [
  { subject: 'STREAM.CREATE.*', type: 'stream_create', handle: create, failure: 'streamCreateFailed' },
  { subject: 'STREAM.UPDATE.*', type: 'stream_update', handle: update, failure: 'streamUpdateFailed' },
  { subject: 'STREAM.DELETE.*', type: 'stream_delete', handle: remove, failure: 'streamDeleteFailed' },
  { subject: 'STREAM.INFO.*', type: 'stream_info', handle: info, blank: NO_PAGE },
  { subject: 'STREAM.NAMES', type: 'stream_names', handle: names, blank: { ...NO_PAGE, streams: null } },
  { subject: 'STREAM.LIST', type: 'stream_list', handle: list, blank: { ...NO_PAGE, streams: [] } },
  {
    subject: 'STREAM.PURGE.*',
    type: 'stream_purge',
    handle: purge,
    blank: { purged: 0 },
    failure: 'streamPurgeFailed',
  },
  { subject: 'STREAM.MSG.GET.*', type: 'stream_msg_get', handle: getMessage, isQuiet: true },
  {
    subject: 'STREAM.MSG.DELETE.*',
    type: 'stream_msg_delete',
    handle: deleteMessage,
    failure: 'streamMsgDeleteFailed',
  },
]

async function create({ account, names: [name], body }: ApiRequest): Promise<object> {
  const requested = body.read(streamConfigSchema)
  refuseIf(requested.name !== name, 'streamMismatch')
  refuseIf(/[\\/]/.test(name), 'streamNameContainsPathSeparators')
  invalidIf(requested.sealed, 'stream configuration for create can not be sealed')
  invalidIf(requested.mirror_direct && !requested.mirror, 'stream has no mirror but does have mirror direct')
  const config = account.resolve(requested)
  const existing = account.findStream(name)
  if (existing && isEqualWhenRounded(existing.config, config)) {
    await existing.log.flush()
    return { ...existing.initialInfo(), did_create: true }
  }
  refuseIf(account.isNameTaken(name), 'streamNameInUse')
  account.checkRoomFor(config)

  const { store } = account.runtime
  // Asked to start at 1, a stream shows that before its first message, as it does after a purge.
  const meta = { config, createdUs: account.creationTimeUs(), ...(config.first_seq === 1 && { wasPurgedUnused: true }) }
  const log = store.create({ account: account.name, name, storage: config.storage, meta })
  if (config.first_seq) log.skipTo(config.first_seq - 1)
  return { ...(await account.addStream(log)), did_create: true }
}

async function update({ account, names: [name], body }: ApiRequest): Promise<object> {
  const requested = account.resolve(body.read(streamConfigSchema))
  refuseIf(requested.name !== name, 'streamMismatch')
  const stream = account.stream(name)
  const config = resolveStreamUpdate(stream.config, requested)
  checkConsumerLimits(stream, config.consumer_limits)
  account.checkRoomFor(config)
  const conforming = account.runtime.agenda.start(account.updateStream(stream, config))
  if (conforming) await conforming
  const updated = { ...stream.info(), cluster: undefined }
  await stream.log.flush()
  return updated
}

function checkConsumerLimits(stream: Stream, limits: StreamConfig['consumer_limits']): void {
  if (isDeepStrictEqual(limits, stream.config.consumer_limits)) return
  const over = stream.consumers.visible.filter(
    ({ config }) =>
      exceeds(config.inactive_threshold, limits.inactive_threshold) ||
      exceeds(config.max_ack_pending, limits.max_ack_pending),
  )
  const culprits = over.map((consumer) => consumer.name).join(', ')
  refuseIf(culprits, 'streamUpdateFailed', `change to limits violates consumers: ${culprits}`)
}

async function remove({ account, names: [name], body }: ApiRequest): Promise<object> {
  refuseIf(!body.isEmpty, 'notEmptyRequest')
  await account.deleteStream(name)
  return { success: true }
}

function info(request: ApiRequest): object | Promise<object> {
  return request.account.runtime.agenda.start(describe(request))
}

function* describe({ account, names: [name], body }: ApiRequest): Job<object> {
  const request = body.readOptional(infoSchema)
  const stream = account.stream(name)
  const { index } = stream.log
  const subjects = request.subjects_filter ? yield* listSubjects(index, new SubjectFilter(request.subjects_filter)) : []
  const offset = Math.max(request.offset ?? 0, 0)
  const page = subjects.slice(offset, offset + SUBJECTS_PAGE_SIZE)
  const counts = page.length > 0 ? yield* countSubjects(index, page) : undefined
  refuseIf(stream.isClosed, 'streamNotFound')
  const details = stream.info()
  if (request.deleted_details && index.deletedCount > 0) details.state.deleted = index.deletedSeqs(DELETED_DETAILS_MAX)
  if (subjects.length === 0) return details
  details.state.subjects = counts
  return { total: subjects.length, offset, limit: SUBJECTS_PAGE_SIZE, ...details }
}

function select({ account, body }: ApiRequest, limit: number): ReturnType<typeof pageOf<Stream | OfflineStream>> {
  const { offset, subject } = body.readOptional(listSchema)
  return pageOf([...account.listStreams(subject), ...(subject ? [] : account.listOffline())], offset, limit)
}

function names(request: ApiRequest): object {
  const { page, items } = select(request, NAMES_PAGE_SIZE)
  return { ...page, streams: items.length > 0 ? items.map((stream) => stream.name) : null }
}

function list(request: ApiRequest): object {
  const { page, items } = select(request, INFOS_PAGE_SIZE)
  const streams = items.flatMap((stream) =>
    'reason' in stream ? [] : { ...stream.info(), config: stream.config, cluster: undefined },
  )
  const offline = items.filter((stream) => 'reason' in stream)
  if (offline.length === 0) return { ...page, streams }
  const reasons = Object.fromEntries(offline.map(({ name, reason }) => [name, reason]))
  return { ...page, streams, missing: offline.map(({ name }) => name), offline: reasons }
}

async function purge({ account, names: [name], body }: ApiRequest): Promise<object> {
  const request = body.readOptional(purgeSchema)
  refuseIf(request.seq && request.keep, 'badRequest')
  const stream = account.stream(name)
  refuseIf(stream.config.sealed, 'streamSealed')
  refuseIf(stream.config.deny_purge, 'streamPurgeFailed', 'stream purge not permitted')
  const purged = await account.runtime.agenda.start(stream.purge(request))
  await stream.log.flush()
  return { success: true, purged }
}

function getMessage({ account, names: [name], body }: ApiRequest): object {
  const query = body.read(messageGetSchema)
  refuseIf(query.batch || query.max_bytes || namesNoMessage(query) || isContradictory(query), 'badRequest')
  const { log } = account.stream(name)
  const message = log.load(findOne(log.index, query))
  if (!message) throw new ApiError('noMessageFound')
  const base64 = (bytes: Buffer): string | undefined => bytes.toString('base64') || undefined
  const { subject, seq, timeUs } = message
  const [hdrs, data] = [query.no_hdr ? undefined : base64(message.headerBlock()), base64(message.payload())]
  return { message: { subject, seq, hdrs, data, time: formatTimestamp(timeUs) } }
}

async function deleteMessage({ account, names: [name], body }: ApiRequest): Promise<object> {
  refuseIf(body.isEmpty, 'badRequest')
  const { seq = 0, no_erase: noErase } = body.read(messageDeleteSchema)
  const stream = account.stream(name)
  const { config, log } = stream
  refuseIf(config.sealed, 'streamSealed')
  refuseIf(config.deny_delete, 'streamMsgDeleteFailed', 'message delete not permitted')
  // nats-server's two stores word a miss outside the stream differently.
  if (config.storage === 'file') {
    refuseIf(seq > log.index.lastSeq, 'streamMsgDeleteFailed', 'stream store EOF')
    refuseIf(seq < Math.max(log.index.firstSeq, 1), 'streamMsgDeleteFailed', 'no message found')
  }
  refuseIf(!stream.removeMessage(seq, !noErase), 'sequenceNotFound', seq)
  await log.flush()
  return { success: true }
}
