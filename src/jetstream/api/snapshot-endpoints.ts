import * as v from 'valibot'

import type { StreamConfig } from '../../protocol/api/stream.js'
import { isValidPublishSubject } from '../../protocol/subject.js'
import type { JetStreamAccount } from '../account.js'
import { refuseIf } from '../config/rules.js'
import { streamConfigSchema } from '../config/schemas.js'
import { storageKey } from '../config/stream-config.js'
import { SnapshotExport } from '../snapshot/export.js'
import { type Berth, SnapshotRestore } from '../snapshot/restore.js'
import type { TransferSite } from '../snapshot/transfer.js'
import type { ApiRequest, Endpoint } from './endpoint.js'
import { fields, flag, int64, text } from '../request-body.js'

const KIB = 1024
const CHUNK_BYTES = { least: KIB, usual: 128 * KIB, most: KIB * KIB }
const WINDOW_BYTES = { least: KIB, usual: 8 * KIB * KIB, most: 32 * KIB * KIB }

/** `jsck` asks for checksums to be verified, which reading a message always does. */
const snapshotSchema = fields({
  deliver_subject: text,
  no_consumers: flag,
  chunk_size: int64,
  window_size: int64,
  jsck: flag,
})
const restoreSchema = fields({ config: streamConfigSchema, state: v.unknown() })

export const SNAPSHOT_ENDPOINTS: Endpoint[] = [
  { subject: 'STREAM.SNAPSHOT.*', type: 'stream_snapshot', handle: snapshot, failure: 'streamSnapshotFailed' },
  {
    subject: 'STREAM.RESTORE.*',
    type: 'stream_restore',
    handle: restore,
    blank: { deliver_subject: '' },
    failure: 'streamRestoreFailed',
  },
]

function snapshot({ account, names: [name], body, client }: ApiRequest): object {
  refuseIf(body.isEmpty, 'badRequest')
  const stream = account.stream(name)
  const { deliver_subject: deliverSubject = '', ...request } = body.read(snapshotSchema)
  refuseIf(!isValidPublishSubject(deliverSubject), 'snapshotDeliverSubjectInvalid')
  new SnapshotExport(siteOf(account), account.runtime.agenda, stream, {
    deliverSubject,
    chunkBytes: within(CHUNK_BYTES, request.chunk_size),
    windowBytes: within(WINDOW_BYTES, request.window_size),
    withConsumers: !request.no_consumers,
    client: client(),
  })
  return { config: stream.config, state: stream.state() }
}

function restore({ account, names: [name], body, client }: ApiRequest): object {
  refuseIf(body.isEmpty, 'badRequest')
  const requested = { name, ...body.read(restoreSchema).config }
  refuseIf(requested.name !== name, 'streamMismatch')
  refuseIf(/[\\/]/.test(name), 'streamNameContainsPathSeparators')
  const config = account.resolve(requested)
  refuseIf(account.isNameTaken(name), 'streamNameExistRestoreFailed')
  account.checkRoomFor(config)
  return { deliver_subject: new SnapshotRestore(siteOf(account), berthFor(account, config), config, client()).subject }
}

function siteOf({ bus, advisories, transfers, runtime }: JetStreamAccount): TransferSite {
  const { clock, connectionClock, onFault } = runtime
  return { bus, advisories, transfers, clock, connectionClock, onFault }
}

function berthFor(account: JetStreamAccount, config: StreamConfig): Berth {
  const { store, heap } = account.runtime
  const key = storageKey(config)
  const log = store.create({ account: account.name, name: config.name, storage: config.storage, meta: null })
  return {
    log,
    maxPayload: account.runtime.maxPayload,
    checkCapacity(moreBytes) {
      refuseIf(heap.refusesLasting(), 'streamRestoreFailed', heap.reason)
      for (const { usage, capacity } of [account, account.runtime]) {
        refuseIf(usage.used[key] + log.index.bytes + moreBytes > capacity[key], `${key}ResourcesExceeded`)
      }
    },
    checkRoom: () => account.checkRoomFor(config),
    launch: () => account.addStream(log),
    discard: () => store.delete(log),
  }
}

function within({ least, usual, most }: typeof CHUNK_BYTES, requested = usual): number {
  return Math.min(Math.max(requested, least), most)
}
