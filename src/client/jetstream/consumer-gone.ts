import type { ConsumerInfo } from '../../protocol/api/consumer.js'
import { formatDuration, nsToMs } from '../../timers/duration.js'
import type { JetStreamApi } from './api.js'
import { commandLine } from '../../text/command-line.js'
import { consumerInfo } from './consumers.js'
import { isRefusal, isTransient, JetStreamError } from './errors.js'

export type GoneCause = 'stream_deleted' | 'inactive' | 'restart' | 'deleted'

/** What the client knows about the time before the consumer went. */
export interface Circumstances {
  /** How long the consumer had not been heard from. */
  silentMs: number
  serverChanged: boolean
}

export class ConsumerGoneError extends JetStreamError {
  constructor(
    { stream_name: stream, name, config }: ConsumerInfo,
    readonly likelyCause: GoneCause,
    silentMs = 0,
  ) {
    const threshold = formatDuration(nsToMs(config.inactive_threshold ?? 0))
    const add = commandLine('con', 'add', stream, name)
    const [cause, command] = {
      stream_deleted: ['its stream was deleted, or was kept in memory by a server that restarted', 'midge stream ls'],
      inactive: [
        `it was out of reach for ${formatDuration(Math.round(silentMs))}, and the server removes it after ${threshold} without a client`,
        `${add} --inactive-threshold 1h`,
      ],
      restart: ['it was kept in memory, and its server restarted', add],
      deleted: ['someone deleted it', add],
    }[likelyCause]
    super('consumer_gone', `Consumer ${stream} > ${name} no longer exists; most likely ${cause}`, `Try: ${command}`)
  }
}

/** Asks whether a silent consumer still exists. Undefined if it does, or if the server cannot say just now. */
export async function askIfGone(
  api: JetStreamApi,
  consumer: ConsumerInfo,
  { silentMs, serverChanged }: Circumstances,
): Promise<ConsumerGoneError | undefined> {
  try {
    await consumerInfo(api, consumer.stream_name, consumer.name)
    return undefined
  } catch (error) {
    if (isTransient(error)) return undefined
    if (isRefusal(error, 'streamNotFound')) return new ConsumerGoneError(consumer, 'stream_deleted')
    if (!isRefusal(error, 'consumerNotFound')) throw error
  }
  const { inactive_threshold: thresholdNs, mem_storage: inMemory, durable_name: durable } = consumer.config
  if (serverChanged && inMemory) return new ConsumerGoneError(consumer, 'restart')
  if (thresholdNs && silentMs >= nsToMs(thresholdNs)) return new ConsumerGoneError(consumer, 'inactive', silentMs)
  return new ConsumerGoneError(consumer, serverChanged && !durable ? 'restart' : 'deleted')
}
