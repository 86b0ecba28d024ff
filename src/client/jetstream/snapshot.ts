import { Interrupted } from '../../failure.js'
import type { StreamConfig, StreamInfo, StreamState } from '../../protocol/api/stream.js'
import { watchStatus } from '../connection.js'
import { roundTrip } from '../publisher.js'
import { checkName, type JetStreamApi, readResponse } from './api.js'
import { Doorbell } from './doorbell.js'
import { ApiRefusal, isRefusal, JetStreamError } from './errors.js'
import { headerBlockOf } from './message.js'
import { deleteStream, type StreamSettings } from './streams.js'

/** A server may check the whole stream before it answers. */
const WHOLE_STREAM_TIMEOUT_MS = 3_600_000
const CHUNK_SILENCE_MIN_MS = 30_000
const CHUNK_BYTES = 128 * 1024
/** A slow server that unpacks format 1 after its last chunk. */
const REBUILT_BYTES_PER_MS = 1000
const REMOVAL_TRIES = 5
const REMOVAL_PAUSE_MS = 100

export interface SnapshotHeader {
  config: StreamConfig
  state: StreamState
}

export interface SnapshotRequest {
  no_consumers?: boolean
  /** Verify the stored messages first. */
  jsck?: boolean
  chunk_size?: number
  window_size?: number
}

/** Has the server send a stream's archive. A chunk is acknowledged when `write` returns, which paces the server. */
export async function takeSnapshot(
  api: JetStreamApi,
  stream: string,
  request: SnapshotRequest,
  write: (chunk: Uint8Array) => void,
  signal?: AbortSignal,
): Promise<SnapshotHeader> {
  const doorbell = new Doorbell(api.clock)
  const inbox = api.newInbox()
  const failed = (reason: string): Error =>
    new JetStreamError('backup_failed', `The backup of ${stream} failed: ${reason}`)
  let outcome: Error | 'complete' | undefined
  let heardAtMs = 0
  const subscription = api.nc.subscribe(inbox, {
    callback: (error, msg) => {
      heardAtMs = api.clock.nowMs()
      try {
        if (error) throw error
        if (msg.data.length > 0) {
          write(msg.data)
          return void msg.respond()
        }
        const { status } = headerBlockOf(msg)
        outcome ??= status === '' || status.startsWith('204') ? 'complete' : failed(status)
      } catch (failure) {
        outcome ??= failure as Error
      }
      doorbell.ring()
    },
  })
  // Chunks sent during a reconnect would be missing from the archive.
  const stopListening = watchStatus(api.nc, ({ type }) => {
    if (type === 'disconnect' || type === 'close') outcome ??= failed('the connection dropped')
    doorbell.ring()
  })
  try {
    const operation = `STREAM.SNAPSHOT.${checkName('stream', stream)}`
    const timeoutMs = request.jsck ? WHOLE_STREAM_TIMEOUT_MS : api.timeoutMs
    const { config, state } = await api.request<SnapshotHeader>(
      operation,
      { ...request, deliver_subject: inbox },
      timeoutMs,
    )
    const silenceMs = Math.max(api.timeoutMs, CHUNK_SILENCE_MIN_MS)
    for (heardAtMs = api.clock.nowMs(); !outcome; await doorbell.wait(heardAtMs + silenceMs, signal)) {
      if (signal?.aborted) throw new Interrupted()
      if (api.clock.nowMs() >= heardAtMs + silenceMs) throw failed('the server stopped sending')
    }
    if (outcome !== 'complete') throw outcome
    return { config, state }
  } finally {
    stopListening()
    subscription.unsubscribe()
  }
}

/** Creates a stream from an archive. If that fails, nothing is left of it. */
export async function restoreSnapshot(
  api: JetStreamApi,
  header: { config: StreamSettings; state: object },
  chunks: AsyncIterable<Buffer>,
  signal?: AbortSignal,
): Promise<StreamInfo> {
  const { name } = header.config
  const { deliver_subject: subject } = await api.request<{ deliver_subject: string }>(
    `STREAM.RESTORE.${checkName('stream', name)}`,
    header,
  )
  const chunkBytes = Math.min(CHUNK_BYTES, api.nc.info?.max_payload ?? Infinity)
  let sentBytes = 0
  try {
    for await (const chunk of chunks) {
      for (let at = 0; at < chunk.length; at += chunkBytes) {
        if (signal?.aborted) throw new Interrupted()
        const reply = await api.exchange(subject, chunk.subarray(at, at + chunkBytes))
        if (reply.string().startsWith('-ERR'))
          throw new JetStreamError('restore_failed', `The restore failed: ${reply.string()}`)
        if (reply.data.length > 0) readResponse(subject, reply)
      }
      sentBytes += chunk.length
    }
  } catch (error) {
    // A chunk without a reply subject calls the restore off. Otherwise the name stays taken until the server gives up.
    if (!api.nc.isClosed()) api.nc.publish(subject)
    await roundTrip(api.nc, api.timeoutMs).catch(() => {})
    await removeRemains(api, name)
    throw error
  }
  try {
    const timeoutMs = Math.max(api.timeoutMs, CHUNK_SILENCE_MIN_MS) + sentBytes / REBUILT_BYTES_PER_MS
    return readResponse(subject, await api.exchange(subject, '', { timeoutMs }))
  } catch (error) {
    // Silence may hide a success, and a name in use is another's stream.
    if (isRefusal(error, 'streamRestoreFailed', 'memoryResourcesExceeded', 'storageResourcesExceeded'))
      await removeRemains(api, name)
    throw error
  }
}

/** nats-server keeps as much of a stream as it had restored. */
async function removeRemains(api: JetStreamApi, name: string): Promise<void> {
  if (api.nc.info && 'midge' in api.nc.info) return
  for (let tries = 0; tries < REMOVAL_TRIES; tries++) {
    // It may still be winding the restore up.
    await api.clock.sleep(REMOVAL_PAUSE_MS)
    const isOver = await deleteStream(api, name).then(
      () => true,
      (error: unknown) => !(error instanceof ApiRefusal),
    )
    if (isOver) return
  }
}
