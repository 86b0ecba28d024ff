import { UsageError } from '../../failure.js'
import type { StreamInfo } from '../../protocol/api/stream.js'
import { type HeaderFields, headerValue } from '../../protocol/headers.js'
import { isValidSubject } from '../../protocol/subject.js'
import type { JetStreamApi } from './api.js'
import { bucketName } from './buckets.js'
import { commandLine } from '../../text/command-line.js'
import { readMessage } from './direct-get.js'
import { isRefusal, JetStreamError } from './errors.js'
import type { StoredMessage } from './message.js'
import { type ReadOptions, readStream } from './ordered-reader.js'
import { scanStream } from './stream-scan.js'
import { purgeStream } from './streams.js'

export type KeyOperation = 'PUT' | 'DELETE' | 'PURGE'

export interface KeyEntry {
  bucket: string
  key: string
  revision: number
  operation: KeyOperation
  created: string
  value: Buffer
}

/** A key-value bucket. Its keys are the subjects of its stream, and revisions are sequences. */
export class KeyValue {
  readonly bucket: string
  private readonly readPrefix: string
  private readonly writePrefix: string

  constructor(
    private readonly api: JetStreamApi,
    readonly stream: StreamInfo,
  ) {
    const { name, mirror } = stream.config
    this.bucket = bucketName('kv', name)
    // A mirror is written through its origin, and keeps the origin's subjects unless it renames them.
    const origin = mirror ? bucketName('kv', mirror.name) : this.bucket
    const route = mirror?.external?.api || (api.isRemote ? api.prefix : '')
    this.readPrefix = `$KV.${mirror?.subject_transforms?.length ? this.bucket : origin}.`
    this.writePrefix = `${route && `${route}.`}$KV.${origin}.`
  }

  /** The latest entry of a key or the one at a revision, be it a value or the marker of a removal. */
  async entry(key: string, revision?: number): Promise<KeyEntry | undefined> {
    const subject = this.readPrefix + checkKey(key)
    const message = await readMessage(
      this.api,
      this.stream.config,
      revision ? { seq: revision } : { last_by_subj: subject },
    )
    return message?.subject === subject ? this.toEntry(message) : undefined
  }

  /** False also where the user may write the key and not read it. */
  isKnownEmpty(key: string): Promise<boolean> {
    return this.entry(key).then(
      (entry) => entry?.operation !== 'PUT',
      () => false,
    )
  }

  /** Every kept revision, oldest first. It asks the leader for each, so a revision that was acknowledged is in it. */
  async history(key: string): Promise<KeyEntry[]> {
    const entries: KeyEntry[] = []
    const messages = scanStream(this.api, this.stream.config.name, 1, [this.readPrefix + checkKey(key)])
    for await (const message of messages) entries.push(this.toEntry(message))
    return entries
  }

  async *watch(pattern: string, options: Omit<ReadOptions, 'filters'>): AsyncGenerator<KeyEntry> {
    const filters = [this.readPrefix + checkKey(pattern, true)]
    const messages = readStream(this.api, this.stream.config.name, { start: 'last_per_subject', ...options, filters })
    for await (const message of messages) yield this.toEntry(message)
  }

  /** The latest entry of each key, markers included, sorted by key. */
  async latest(pattern = '>', { withValues = false } = {}): Promise<KeyEntry[]> {
    const byKey = new Map<string, KeyEntry>()
    for await (const entry of this.watch(pattern, { untilEnd: true, headersOnly: !withValues })) {
      // A slice would keep its whole socket chunk alive.
      byKey.set(entry.key, { ...entry, value: Buffer.from(entry.value) })
    }
    return [...byKey.keys()].sort().map((key) => byKey.get(key) as KeyEntry)
  }

  /** Like every write, returns the new revision. */
  put(key: string, value: Uint8Array): Promise<number> {
    return this.write(key, value, [])
  }

  /** Writes only if the key has no value. */
  async create(key: string, value: Uint8Array, ttlMs?: number): Promise<number> {
    const current = await this.entry(key)
    if (current?.operation === 'PUT') {
      const message = `The key ${this.bucket} > ${key} already exists, at revision ${current.revision}`
      throw new JetStreamError('key_exists', message, `To replace it: ${commandLine('kv', 'put', this.bucket, key)}`)
    }
    return this.update(key, value, current?.revision ?? 0, ttlMs)
  }

  /** Writes only if the key is still at that revision. */
  async update(key: string, value: Uint8Array, revision: number, ttlMs?: number): Promise<number> {
    try {
      return await this.write(key, value, [
        ['Nats-Expected-Last-Subject-Sequence', String(revision)],
        ...this.ttl(ttlMs),
      ])
    } catch (error) {
      if (!isRefusal(error, 'streamWrongLastSequence')) throw error
      const actual = /: (\d+)/.exec(error.message)?.[1]
      const state = actual === '0' ? 'does not exist' : `is at revision ${actual}`
      const message = `The key ${this.bucket} > ${key} ${state}; expected revision ${revision}`
      throw new JetStreamError('wrong_revision', message, `See: ${commandLine('kv', 'history', this.bucket, key)}`)
    }
  }

  delete(key: string): Promise<number> {
    return this.write(key, new Uint8Array(), [['KV-Operation', 'DEL']])
  }

  /** Removes the key's history too. `ttlMs` is how long its marker stays. */
  purge(key: string, ttlMs?: number): Promise<number> {
    return this.write(key, new Uint8Array(), [['KV-Operation', 'PURGE'], ['Nats-Rollup', 'sub'], ...this.ttl(ttlMs)])
  }

  /** Removes the history of deleted keys, and their markers except those that a watcher may not have seen yet. */
  async compact(keepMarkersMs: number): Promise<{ keys: number; purged: number }> {
    const markers = (await this.latest()).filter(({ operation }) => operation !== 'PUT')
    let purged = 0
    for (const { key, revision, created } of markers) {
      const isOld = keepMarkersMs === 0 || Date.parse(this.stream.ts) - Date.parse(created) >= keepMarkersMs
      // Bounded by sequence, so that a value put meanwhile stays.
      const seq = isOld ? revision + 1 : revision
      if (seq > 1)
        purged += await purgeStream(this.api, this.stream.config.name, { filter: this.readPrefix + key, seq })
    }
    return { keys: markers.length, purged }
  }

  private async write(key: string, value: Uint8Array, headers: HeaderFields): Promise<number> {
    return (await this.api.publish(this.writePrefix + checkKey(key), value, headers)).seq
  }

  private ttl(ttlMs: number | undefined): HeaderFields {
    if (!ttlMs) return []
    if (this.stream.config.allow_msg_ttl) return [['Nats-TTL', ttlMs % 1000 ? `${ttlMs}ms` : `${ttlMs / 1000}s`]]
    const nextStep = `Allow them with: ${commandLine('kv', 'edit', this.bucket, { 'marker-ttl': '1m' })}`
    throw new JetStreamError('ttl_disabled', `Bucket ${this.bucket} does not allow a TTL on single keys`, nextStep)
  }

  private toEntry({ subject, seq, time, headers, data }: StoredMessage): KeyEntry {
    const key = subject.slice(this.readPrefix.length)
    return { bucket: this.bucket, key, revision: seq, operation: operationOf(headers), created: time, value: data }
  }
}

/** The server leaves markers of its own, with a reason and no operation, when a key expires or is removed. */
function operationOf(headers: HeaderFields): KeyOperation {
  const mark = headerValue(headers, 'KV-Operation') ?? headerValue(headers, 'Nats-Marker-Reason')
  if (mark === 'DEL' || mark === 'Remove') return 'DELETE'
  return mark === 'PURGE' || mark === 'Purge' || mark === 'MaxAge' ? 'PURGE' : 'PUT'
}

const KEY_LENGTH_MAX = 2048

/** Other clients refuse what lies outside these characters, so such a key could never be read by them. */
export function checkKey(key: string, allowsWildcards = false): string {
  const literal = allowsWildcards ? key.replace(/(?<=^|\.)[*>](?=\.|$)/g, 'x') : key
  if (key.length <= KEY_LENGTH_MAX && /^[-/=.\w]+$/.test(literal) && isValidSubject(key)) return key
  const wildcards = allowsWildcards ? ' * stands for one part, and > at the end for the rest.' : ''
  const nextStep = `A key is up to ${KEY_LENGTH_MAX} ASCII letters, digits and - / _ =, in parts joined by single dots.${wildcards}`
  throw new UsageError(`${JSON.stringify(key.slice(0, 80))} is not a valid key`, nextStep)
}
