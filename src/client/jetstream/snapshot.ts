import { Interrupted } from '../../failure.js'
import type { StreamConfig, StreamInfo, StreamState } from '../../protocol/api/stream.js'
import { watchStatus } from '../connection.js'
import { roundTrip } from '../publisher.js'
import { checkName, type JetStreamApi, readResponse } from './api.js'
import { Doorbell } from './doorbell.js'
import { JetStreamError } from './errors.js'
import { headerBlockOf } from './message.js'
import type { StreamSettings } from './streams.js'

/** The server reads, checks or rebuilds the whole stream before some answers. */
const WHOLE_STREAM_TIMEOUT_MS = 3_600_000
const CHUNK_SILENCE_MIN_MS = 30_000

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

/** Creates a stream from an archive that the same kind of server made. */
export async function restoreSnapshot(
  api: JetStreamApi,
  header: { config: StreamSettings; state: object },
  chunks: AsyncIterable<Buffer>,
): Promise<StreamInfo> {
  const operation = `STREAM.RESTORE.${checkName('stream', header.config.name)}`
  const { deliver_subject: subject } = await api.request<{ deliver_subject: string }>(operation, header)
  try {
    for await (const chunk of chunks) {
      const reply = await api.exchange(subject, chunk)
      if (reply.string().startsWith('-ERR'))
        throw new JetStreamError('restore_failed', `The restore failed: ${reply.string()}`)
      if (reply.data.length > 0) readResponse(subject, reply)
    }
  } catch (error) {
    // A chunk without a reply subject calls the restore off. Otherwise the name stays taken until the server gives up.
    if (!api.nc.isClosed()) api.nc.publish(subject)
    await roundTrip(api.nc, api.timeoutMs).catch(() => {})
    throw error
  }
  return readResponse(subject, await api.exchange(subject, '', { timeoutMs: WHOLE_STREAM_TIMEOUT_MS }))
}
