import { createHash } from 'node:crypto'

import { nuid } from '@nats-io/nats-core'

import { Interrupted, UsageError } from '../../failure.js'
import type { StreamInfo } from '../../protocol/api/stream.js'
import type { HeaderFields } from '../../protocol/headers.js'
import type { JetStreamApi } from './api.js'
import { bucketName, bucketStreamName } from './buckets.js'
import { readMessage } from './direct-get.js'
import { ApiRefusal, JetStreamError } from './errors.js'
import type { StoredMessage } from './message.js'
import { type ReadOptions, readStream } from './ordered-reader.js'
import { PublishWindow } from './publish-window.js'
import { purgeStream, streamInfo } from './streams.js'

const CHUNK_BYTES = 128 * 1024
const NAME_BYTES_MAX = 2048

/** An object's record, as every NATS client writes it. */
export interface ObjectInfo {
  name: string
  description?: string
  headers?: Record<string, string[]>
  metadata?: Record<string, string>
  options?: { max_chunk_size?: number; link?: { bucket: string; name?: string } }
  bucket: string
  nuid: string
  size: number
  mtime: string
  chunks: number
  digest?: string
  deleted?: boolean
}

export interface PutOptions {
  description?: string
  headers?: HeaderFields
  chunkBytes?: number
  signal?: AbortSignal
  onProgress?: (bytes: number) => void
}

const paddedBase64Url = (bytes: Buffer): string => bytes.toString('base64').replaceAll('+', '-').replaceAll('/', '_')

/** An object bucket. Both directions hold a few megabytes at most, however large the object and slow its file. */
export class ObjectStore {
  readonly bucket: string
  /** Names whose record lies under Latin-1 bytes, where the JavaScript client puts it. The others use UTF-8. */
  private readonly latin1Names = new Set<string>()

  constructor(
    private readonly api: JetStreamApi,
    readonly stream: StreamInfo,
  ) {
    this.bucket = bucketName('object', stream.config.name)
  }

  /** Undefined for an object that is absent or deleted. */
  async info(name: string): Promise<ObjectInfo | undefined> {
    for (const encoding of /[\x80-\xff]/.test(name) ? (['utf8', 'latin1'] as const) : (['utf8'] as const)) {
      const request = { last_by_subj: this.recordSubject(name, encoding) }
      const message = await readMessage(this.api, this.stream.config, request)
      const info = message && toInfo(message)
      if (info?.name !== name || info.deleted) continue
      if (encoding === 'latin1') this.latin1Names.add(name)
      return info
    }
    return undefined
  }

  async *watch(options: Omit<ReadOptions, 'filters'>): AsyncGenerator<ObjectInfo> {
    const reading: ReadOptions = { start: 'last_per_subject', ...options, filters: [`$O.${this.bucket}.M.>`] }
    for await (const message of readStream(this.api, this.stream.config.name, reading)) {
      const info = toInfo(message)
      if (info) yield info
    }
  }

  /** Sorted by name. */
  async list(): Promise<ObjectInfo[]> {
    const byName = new Map<string, ObjectInfo>()
    for await (const info of this.watch({ untilEnd: true })) byName.set(info.name, info)
    return [...byName.keys()]
      .sort()
      .flatMap((name) => byName.get(name) ?? [])
      .filter(({ deleted }) => !deleted)
  }

  /** The record goes in last, so until the whole object is stored an older one of that name stays as it is. */
  async put(name: string, source: AsyncIterable<Buffer>, options: PutOptions = {}): Promise<ObjectInfo> {
    const { api } = this
    const maxPayload = api.nc.info?.max_payload ?? Infinity
    const chunkBytes = options.chunkBytes ?? Math.min(CHUNK_BYTES, maxPayload)
    if (chunkBytes > maxPayload) {
      throw new UsageError(
        `A chunk of ${chunkBytes} bytes is more than the server's max_payload of ${maxPayload} bytes`,
      )
    }
    const older = await this.info(name)
    const headers: Record<string, string[]> = Object.create(null)
    for (const [field, value] of options.headers ?? []) (headers[field] ??= []).push(value)
    const info: ObjectInfo = {
      name,
      description: options.description,
      headers: options.headers?.length ? headers : undefined,
      options: { max_chunk_size: chunkBytes },
      bucket: this.bucket,
      nuid: nuid.next(),
      size: 0,
      mtime: '',
      chunks: 0,
    }
    const hash = createHash('sha256')
    const window = new PublishWindow(api)
    let recordSent = false
    try {
      for await (const data of rechunk(source, chunkBytes)) {
        if (options.signal?.aborted) break
        hash.update(data)
        await window.add({ subject: this.chunkSubject(info), data, headers: [] })
        info.chunks++
        options.onProgress?.((info.size += data.length))
      }
      await window.drain()
      if (options.signal?.aborted) throw new Interrupted()
      info.digest = `SHA-256=${paddedBase64Url(hash.digest())}`
      recordSent = true
      await this.saveRecord(info)
    } catch (error) {
      await window.drain().catch(() => {})
      // A record that went unanswered may have been stored, and then needs its chunks.
      if (!recordSent || error instanceof ApiRefusal) await this.purgeChunks(info).catch(() => {})
      throw error
    }
    if (older) await this.purgeChunks(older)
    return info
  }

  /** Follows a link to the object that holds the data. */
  async resolve(info: ObjectInfo): Promise<[ObjectStore, ObjectInfo]> {
    const link = info.options?.link
    if (!link) return [this, info]
    if (!link.name)
      throw new JetStreamError('object_is_link', `${info.name} is a link to the whole bucket ${link.bucket}`)
    const store = new ObjectStore(this.api, await streamInfo(this.api, bucketStreamName('object', link.bucket)))
    const target = await store.info(link.name)
    if (target && !target.options?.link) return [store, target]
    throw new JetStreamError('object_not_found', `${info.name} links to ${link.bucket} > ${link.name}, which is gone`)
  }

  /** The bytes of an object. It throws at the end unless they are complete and match the digest. */
  async *read(info: ObjectInfo, signal?: AbortSignal): AsyncGenerator<Buffer> {
    const hash = createHash('sha256')
    let size = 0
    const options = {
      filters: [this.chunkSubject(info)],
      untilEnd: true,
      signal,
      messageBytes: info.size / info.chunks,
    }
    for await (const { data } of info.chunks > 0 ? readStream(this.api, this.stream.config.name, options) : []) {
      hash.update(data)
      size += data.length
      yield data
    }
    if (signal?.aborted) throw new Interrupted()
    const digest = info.digest?.replace(/^SHA-256=/i, '')
    if (size === info.size && (!digest || hash.digest().equals(Buffer.from(digest, 'base64')))) return
    const problem = size === info.size ? 'its digest does not match' : `${size} of its ${info.size} bytes are stored`
    const nextStep = 'It may have been replaced or have expired while it was read.'
    throw new JetStreamError('object_damaged', `${this.bucket} > ${info.name} is damaged: ${problem}`, nextStep)
  }

  async delete(info: ObjectInfo): Promise<void> {
    await this.saveRecord({ ...info, deleted: true, size: 0, chunks: 0, digest: undefined })
    await this.purgeChunks(info)
  }

  private async saveRecord(info: ObjectInfo): Promise<void> {
    info.mtime = new Date(this.api.clock.wallMs()).toISOString()
    await this.api.publish(
      this.recordSubject(info.name, this.latin1Names.has(info.name) ? 'latin1' : 'utf8'),
      JSON.stringify(info),
      [['Nats-Rollup', 'sub']],
    )
  }

  private async purgeChunks(info: ObjectInfo): Promise<void> {
    await purgeStream(this.api, this.stream.config.name, { filter: this.chunkSubject(info) })
  }

  private chunkSubject({ nuid: id }: ObjectInfo): string {
    return `$O.${this.bucket}.C.${id}`
  }

  private recordSubject(name: string, encoding: BufferEncoding): string {
    const bytes = Buffer.from(name, encoding)
    if (bytes.length > 0 && bytes.length <= NAME_BYTES_MAX) return `$O.${this.bucket}.M.${paddedBase64Url(bytes)}`
    throw new UsageError(`An object's name has 1 to ${NAME_BYTES_MAX} bytes, not ${bytes.length}`)
  }
}

/** Anybody may publish into the bucket. A record whose id is a wildcard would address other objects' chunks. */
function toInfo({ data, time }: StoredMessage): ObjectInfo | undefined {
  try {
    const info = JSON.parse(data.toString()) as ObjectInfo
    const isRecord = typeof info.name === 'string' && /^[\w-]*$/.test(info.nuid)
    return isRecord
      ? { ...info, size: Number(info.size) || 0, chunks: Number(info.chunks) || 0, mtime: time }
      : undefined
  } catch {
    return undefined
  }
}

async function* rechunk(source: AsyncIterable<Buffer>, chunkBytes: number): AsyncGenerator<Buffer> {
  let chunk = Buffer.allocUnsafe(chunkBytes)
  let filled = 0
  for await (const piece of source) {
    for (let at = 0; at < piece.length;) {
      const copied = piece.copy(chunk, filled, at)
      at += copied
      if ((filled += copied) < chunkBytes) continue
      yield chunk
      chunk = Buffer.allocUnsafe(chunkBytes)
      filled = 0
    }
  }
  if (filled > 0) yield chunk.subarray(0, filled)
}
