import { checkName } from '../client/jetstream/api.js'
import { type BucketKind, bucketName, newBucketConfig } from '../client/jetstream/buckets.js'
import type { ConsumerSettings } from '../client/jetstream/consumers.js'
import { checkKey } from '../client/jetstream/key-value.js'
import { withoutNulls } from '../client/jetstream/settings/config-file.js'
import type { StreamSettings } from '../client/jetstream/streams.js'
import { Failure } from '../failure.js'
import { parseDocument, parseYamlAsText } from '../files/document.js'
import { checkDocument } from '../files/schema.js'
import { invalidFile, readText } from '../files/text.js'
import { narrow, stringifyExactJson, widen } from '../protocol/api/exact-json.js'
import type { ApplyDocument, DeclaredSettings } from './document.js'
import { applySchema, BUCKET_KEYS } from './file-schema.js'

const HISTORY_MAX = 64

export type StreamKind = 'stream' | 'bucket' | 'object_store'

/** A stream or a bucket that is to exist. */
export interface Declared {
  kind: StreamKind
  name: string
  /** Only what the file says, in the terms of a stream. */
  settings: StreamSettings
  /** What a new one of its kind has, where the file says nothing. */
  defaults: Partial<StreamSettings>
  consumers: (ConsumerSettings & { name: string })[]
  values: Map<string, Buffer>
}

export async function readApplyFile(path: string): Promise<Declared[]> {
  const text = readText(path)
  const document = await parseDocument(text, path, { exact: true })
  // To YAML, the values 1.10 and 0123 are the numbers 1.1 and 123.
  const asTyped = /\bvalues\b/.test(text) ? await parseYamlAsText(text, path) : undefined
  return declaredIn(document, path, asTyped as ApplyDocument | undefined)
}

/** Checks a document, and says what is wrong with it under the name `source`. */
export function declaredIn(document: unknown, source: string, asTyped?: ApplyDocument): Declared[] {
  if (typeof document !== 'object' || document === null || Array.isArray(document))
    throw invalidFile(source, 'expected one object, with streams, buckets or object_stores')
  const checked = narrow<ApplyDocument>(checkDocument(applySchema, withoutNulls(widen(document)), source) as object)
  try {
    const all = [
      ...(checked.streams ?? []).map(declaredStream),
      ...(checked.buckets ?? []).map((bucket, index) => ({
        ...declaredBucket('kv', bucket),
        values: valuesOf((document as ApplyDocument).buckets?.[index], asTyped?.buckets?.[index]),
      })),
      ...(checked.object_stores ?? []).map((store) => declaredBucket('object', store)),
    ]
    refuseRepeats(all.map(({ settings }) => `The stream ${settings.name}`))
    return all
  } catch (error) {
    throw error instanceof Failure ? invalidFile(source, error.message, error.nextStep) : error
  }
}

function declaredStream({ consumers = [], ...settings }: NonNullable<ApplyDocument['streams']>[number]): Declared {
  const name = checkName('stream', settings.name)
  refuseRepeats(consumers.map((consumer) => `The consumer ${name} > ${checkName('consumer', consumer.name)}`))
  // As `stream add` has it, which clients' direct gets rely on.
  return { kind: 'stream', name, settings, defaults: { allow_direct: true }, consumers, values: new Map() }
}

function declaredBucket(kind: BucketKind, bucket: DeclaredSettings): Declared {
  const { name: stream, subjects, ...defaults } = newBucketConfig(kind, bucket.name)
  const given = widen(bucket)
  const entries = Object.entries(BUCKET_KEYS).flatMap(([key, setting]) => (key in given ? [[setting, given[key]]] : []))
  const settings = narrow<StreamSettings>({ name: stream, ...Object.fromEntries(entries) })
  const { max_msgs_per_subject: history = 1, mirror, sources } = settings
  if (history < 1 || history > HISTORY_MAX)
    throw new Failure(`The history of ${bucket.name} is not 1 to ${HISTORY_MAX}`)
  if (!mirror) settings.subjects = subjects
  if (settings.subject_delete_marker_ttl) settings.allow_msg_ttl = true
  const origin = [mirror ?? [], sources ?? []].flat().find(({ name }) => !name?.startsWith('KV_'))
  if (origin) throw new Failure(`The bucket ${bucket.name} must name the stream that it copies: KV_${origin.name}`)
  // Without this, the copies would keep the other bucket's subjects, where no key of this one is looked for.
  for (const source of sources ?? []) {
    if (source.filter_subject) continue
    source.subject_transforms ??= [{ src: `$KV.${bucketName('kv', source.name)}.>`, dest: `$KV.${bucket.name}.>` }]
  }
  return {
    ...{ kind: kind === 'kv' ? 'bucket' : 'object_store', name: bucket.name, settings },
    ...{ defaults: { ...defaults, ...(mirror && { mirror_direct: true }) }, consumers: [], values: new Map() },
  }
}

type Bucket = NonNullable<ApplyDocument['buckets']>[number]

/** Text, a number or a word as it was typed, and anything else as JSON. */
function valuesOf(bucket: Bucket | undefined, asTyped: Bucket | undefined): Map<string, Buffer> {
  const textOf = (key: string, value: unknown): string => {
    if (value === null || value === undefined)
      throw new Failure(`The key ${key} has no value; write "" for an empty one`)
    if (typeof value === 'object') return stringifyExactJson(narrow(value))
    const typed = asTyped?.values?.[key]
    return typeof value !== 'string' && typeof typed === 'string' ? typed : String(value)
  }
  const entries: [string, Buffer][] = [
    ...Object.entries(bucket?.values ?? {}).map(([key, value]): [string, Buffer] => [
      key,
      Buffer.from(textOf(key, value)),
    ]),
    ...Object.entries(bucket?.values_base64 ?? {}).map(([key, value]): [string, Buffer] => [
      key,
      Buffer.from(textOf(key, value), 'base64'),
    ]),
  ]
  refuseRepeats(entries.map(([key]) => `The key ${checkKey(key)}`))
  return new Map(entries)
}

function refuseRepeats(labels: string[]): void {
  const seen = new Set<string>()
  const repeated = labels.find((label) => seen.has(label) || !seen.add(label))
  if (repeated) throw new Failure(`${repeated} is there twice`)
}
