import { statfs } from 'node:fs/promises'
import { totalmem } from 'node:os'

import { JetStream } from '../jetstream/jetstream.js'
import { DEFAULT_FEATURE_FLAGS } from '../protocol/feature-flags.js'
import { filterCovers } from '../protocol/subject.js'
import type { HeapGuard } from '../store/heap-guard.js'
import type { StreamLog } from '../store/stream-log.js'
import { msToNs } from '../timers/duration.js'
import { isManual } from '../timers/manual-clock.js'
import type { Clocks } from './clocks.js'
import { type Identity, SERVER_VERSION } from './identity.js'
import { DEFAULT_LIMITS } from './limits.js'
import type { Log } from './log.js'
import type { BrokerSettings } from './options.js'

/** Unless the configuration says otherwise, streams may fill this share of the memory, and of the disk. */
const DEFAULT_SHARE = 0.75
const UNKNOWN_DISK_BYTES = 2 ** 40

/** Opens the broker's JetStream. A manual clock then waits for it to settle each time it advances. */
export async function openJetStream(
  settings: BrokerSettings,
  identity: Identity,
  { clock, connectionClock, realClock }: Clocks,
  log: Log,
  heap: HeapGuard,
  inherited?: StreamLog[],
): Promise<JetStream> {
  const { storeDir: folder, storage = {}, domain, storeOptions } = settings
  const capacity = { memory: storage.memoryBytesMax ?? Math.floor(totalmem() * DEFAULT_SHARE), storage: 0 }
  const jetstream = await JetStream.open({
    clock,
    connectionClock,
    log,
    heap,
    domain,
    capacity,
    store: { clock: realClock, ...storeOptions, folder, inherited, syncIntervalMs: storage.syncIntervalMs },
    limits: {
      maxAckPending: storage.ackPendingMax,
      maxRequestBatch: storage.requestBatchMax,
      duplicateWindowNs: msToNs(storage.duplicateWindowMaxMs ?? 0),
      defaultMaxConsumers: storage.consumersMaxByDefault,
      batchesPerStream: storage.batchesPerStreamMax,
      batches: storage.batchesMax,
      batchMessages: storage.batchMessagesMax,
      batchTimeoutMs: storage.batchTimeoutMs,
      allowsUnknownFields: storage.isStrict === false,
    },
    featureFlags: settings.featureFlags ?? DEFAULT_FEATURE_FLAGS,
    maxPayload: settings.limits?.maxPayload ?? DEFAULT_LIMITS.maxPayload,
    serverName: identity.name,
    serverId: identity.id,
    serverVersion: SERVER_VERSION,
  })
  // The folder may not have existed until now.
  capacity.storage =
    storage.fileBytesMax ?? Math.floor((await diskBytes(storeOptions?.fileSystem ? undefined : folder)) * DEFAULT_SHARE)
  if (isManual(settings.clock)) jetstream.onClose = settings.clock.onSettle(() => jetstream.settled())
  log.info(`JetStream is on, with file streams ${folder === undefined ? 'kept in memory' : `in ${folder}`}`)
  return jetstream
}

/** Carries the limits of a reloaded configuration to a JetStream that is open. */
export function updateJetStreamLimits(jetstream: JetStream, settings: BrokerSettings, maxPayload: number): void {
  const { runtime } = jetstream
  runtime.maxPayload = maxPayload
  runtime.capacity.memory = settings.storage?.memoryBytesMax ?? runtime.capacity.memory
  runtime.capacity.storage = settings.storage?.fileBytesMax ?? runtime.capacity.storage
}

/** The stream that takes a subject in, and the subject that it stores it under. */
export function captureOf(
  jetstream: JetStream,
  account: string,
  subject: string,
): { stream: string; subject: string } | undefined {
  const stream = jetstream
    .account(account)
    ?.listStreams()
    .find(({ config }) => config.subjects?.some((filter) => filterCovers(filter, subject)))
  return stream && { stream: stream.name, subject: stream.storedSubject(subject) }
}

async function diskBytes(folder: string | undefined): Promise<number> {
  const volume = folder === undefined ? undefined : await statfs(folder).catch(() => undefined)
  return volume?.blocks ? volume.blocks * volume.bsize : UNKNOWN_DISK_BYTES
}
