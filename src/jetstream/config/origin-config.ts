import type { ApiErrorName } from '../../protocol/api/errors.js'
import type { StreamConfig, StreamSource, SubjectTransformConfig } from '../../protocol/api/stream.js'
import { SubjectTransform, TransformError } from '../../protocol/subject-transform.js'
import {
  filterCovers,
  filtersOverlap,
  isLiteralSubject,
  isValidPublishSubject,
  isValidSubject,
} from '../../protocol/subject.js'
import { findClash } from './clashes.js'
import { exceeds, invalidIf, isValidName, refuseIf } from './rules.js'

const API_PREFIX = '$JS.API'

export type StreamLookup = (name: string) => StreamConfig | undefined

/** The streams that one copies from: the one it mirrors, or its sources. */
export function originsOf(config: StreamConfig): StreamSource[] {
  return config.mirror ? [config.mirror] : (config.sources ?? [])
}

/** The filters and destinations of an origin, as the `Nats-Stream-Source` header shows them. */
export function originMapping({ filter_subject: filter, subject_transforms: transforms }: StreamSource): string {
  const column = (key: 'src' | 'dest'): string | undefined => transforms?.map((entry) => entry[key] || '>').join('\f')
  return `${column('src') ?? filter ?? '>'} ${column('dest') ?? '>'}`
}

/** Names an origin among a stream's others. */
export function originKey(origin: StreamSource): string {
  const through = origin.consumer ? ` ${origin.consumer.name}` : ''
  return `${origin.name} ${origin.external?.api ?? '-'} ${originMapping(origin)}${through}`
}

/** Why a source and destination make no transform, if they do not. An empty destination changes nothing. */
export function transformFault({ src, dest }: SubjectTransformConfig): string | undefined {
  try {
    if (dest !== '') new SubjectTransform(src, dest)
    return undefined
  } catch (error) {
    if (error instanceof TransformError) return error.message
    throw error
  }
}

export function checkTransform(
  transform: SubjectTransformConfig,
  badSource: ApiErrorName,
  badDestination: ApiErrorName,
): void {
  refuseIf(transform.src !== '' && !isValidSubject(transform.src), badSource, `invalid subject ${transform.src}`)
  const fault = transformFault(transform)
  refuseIf(fault, badDestination, fault ?? '')
}

/** Checks a stream's mirror or sources. A mirror takes `mirror_direct` from its origin. */
export function checkOrigins(config: StreamConfig, configOf: StreamLookup, pedantic: boolean): void {
  if (config.mirror) {
    refuseIf(config.first_seq, 'mirrorWithFirstSeq')
    refuseIf(config.subjects, 'mirrorWithSubjects')
    refuseIf(config.sources, 'mirrorWithSources')
    refuseIf(config.allow_msg_counter, 'mirrorWithCounters')
    refuseIf(config.allow_atomic, 'mirrorWithAtomicPublish')
    refuseIf(config.allow_batched, 'mirrorWithBatchPublish')
    refuseIf(config.allow_msg_schedules, 'mirrorWithSchedules')
    invalidIf(config.subject_delete_marker_ttl, 'subject delete markers forbidden on mirrors')
  }
  refuseIf(config.sources && config.allow_msg_schedules, 'sourceWithSchedules')
  const role = config.mirror ? 'mirror' : 'source'
  const origins = originsOf(config)
  refuseIf(new Set(origins.map(originKey)).size < origins.length, 'sourceDuplicateDetected')

  for (const origin of origins) {
    const transforms = origin.subject_transforms ?? []
    refuseIf(!isValidName(origin.name), `${role}InvalidStreamName`)
    refuseIf(origin.filter_subject && transforms.length > 0, `${role}MultipleFiltersNotAllowed`)
    for (const transform of [{ src: origin.filter_subject ?? '', dest: '' }, ...transforms]) {
      checkTransform(transform, `${role}InvalidSubjectFilter`, `${role}InvalidTransformDestination`)
    }
    const filters = transforms.map(({ src }) => src)
    refuseIf(findClash(filters, config.mirror ? filtersOverlap : filterCovers), `${role}OverlappingSubjectFilters`)
    refuseIf(hasUnfitConsumer(origin), `${role}ConsumerConfigInvalid`)

    const local = origin.external ? undefined : configOf(origin.name)
    refuseIf(exceeds(local?.max_msg_size, config.max_msg_size), `${role}MaxMessageSizeTooBig`)
    if (origin.external) checkPrefixes(origin.external)
    if (local && config.mirror) {
      const differs = config.mirror_direct !== local.allow_direct
      refuseIf(pedantic && differs, 'pedantic', 'origin stream has direct get set, mirror has it disabled')
      config.mirror_direct = local.allow_direct
    }
  }
  const consumers = origins.flatMap(({ name, external, consumer }) =>
    consumer ? [`${name} ${external?.api ?? '-'} ${consumer.name}`] : [],
  )
  refuseIf(new Set(consumers).size < consumers.length, 'sourceConsumerDuplicateDetected')
  invalidIf(feedsItself(config, configOf), 'detected cycle')
}

/** A consumer that the user made has its own start and filter. */
function hasUnfitConsumer({ consumer, ...origin }: StreamSource): boolean {
  if (!consumer) return false
  const { name = '', deliver_subject: target = '' } = consumer
  const selects = origin.opt_start_seq ?? origin.opt_start_time ?? origin.filter_subject
  return !isValidName(name) || !isValidSubject(target) || !isLiteralSubject(target) || selects !== undefined
}

function checkPrefixes({ api, deliver }: NonNullable<StreamSource['external']>): void {
  refuseIf(deliver && !isValidPublishSubject(deliver), 'streamInvalidExternalDeliverySubj', deliver)
  invalidIf(
    api && !isValidPublishSubject(api),
    `stream external api prefix ${JSON.stringify(api)} must be a valid subject without wildcards`,
  )
  refuseIf(api === API_PREFIX, 'streamExternalApiOverlap', api, API_PREFIX)
}

/** Streams may source each other as long as each filters out the subjects that it takes in itself. */
function feedsItself(start: StreamConfig, configOf: StreamLookup): boolean {
  const reached = new Map([[start.name, start]])
  for (const config of reached.values()) {
    for (const { name, external, filter_subject: filter } of originsOf(config)) {
      if (external) continue
      const takesOwn = config.mirror || !filter || config.subjects?.some((subject) => filtersOverlap(subject, filter))
      if (name === start.name && takesOwn) return true
      const origin = reached.has(name) ? undefined : configOf(name)
      if (origin) reached.set(name, origin)
    }
  }
  return false
}
