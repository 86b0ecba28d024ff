import { resolve } from 'node:path'

import { systemClock } from '../timers/system-clock.js'
import { Disk } from './disk/disk.js'
import { NodeFileSystem } from './disk/node-file-system.js'
import { diskError } from './errors.js'
import { type Reading, readLog } from './file/log-reader.js'
import { ReadCache } from './file/read-cache.js'
import { describeLostEnd, isHalfErased } from './file/recovery.js'
import { countSeqs, describeRanges } from './file/seq-ranges.js'
import { SEGMENT_BYTES } from './store.js'
import { hasMarker, listStreamFolders } from './store-folder.js'

/** Damage is data that is gone or unreadable. A notice is something that the next start puts right at no cost. */
export interface Finding {
  severity: 'damage' | 'notice'
  message: string
}

export interface StreamCheck {
  folder: string
  /** Null, like the figures below, if the stream cannot be read at all. */
  account: string | null
  name: string | null
  messages: number | null
  bytes: number | null
  first_seq: number | null
  last_seq: number | null
  /** Messages that the next start will add to `lost`. */
  lost: number | null
  ok: boolean
  findings: Finding[]
}

const UNREADABLE = {
  account: null,
  name: null,
  messages: null,
  bytes: null,
  first_seq: null,
  last_seq: null,
  lost: null,
}

/**
 * Verifies every record of a store that no broker has open, and changes none of its data.
 * Undefined if the folder is not a store. Rejects with a StoreError if it is in use or in a newer format.
 */
export async function checkStore(path: string, warn: (message: string) => void): Promise<StreamCheck[] | undefined> {
  const folder = resolve(path)
  const files = new NodeFileSystem('read-only')
  let unlock
  try {
    const disk = new Disk({
      files,
      folder,
      clock: systemClock,
      syncIntervalMs: 0,
      segmentBytes: SEGMENT_BYTES,
      warn,
    })
    if (!hasMarker(disk, folder) && listStreamFolders(disk, folder).length === 0) return undefined
    unlock = await files.lock(folder)
    const options = {
      disk,
      cache: new ReadCache(files),
      scratch: Buffer.allocUnsafeSlow(SEGMENT_BYTES * 1.25),
      thorough: true,
    }
    return listStreamFolders(disk, folder)
      .filter(({ suffix }) => suffix === '')
      .reverse()
      .flatMap((stream): StreamCheck[] => {
        try {
          const reading = readLog(stream.path, options)
          return reading === undefined ? [] : [describe(reading)]
        } catch (cause) {
          const error = diskError(cause)
          if (error.code === 'newer-format') throw error
          const findings: Finding[] = [{ severity: 'damage', message: `cannot be opened: ${error.message}` }]
          return [{ folder: stream.path, ...UNREADABLE, ok: false, findings }]
        }
      })
  } catch (error) {
    throw diskError(error)
  } finally {
    files.close()
    await unlock?.()
  }
}

function describe(reading: Reading): StreamCheck {
  const { index, definition } = reading.contents
  const findings = [
    ...listDamage(reading).map((message): Finding => ({ severity: 'damage', message })),
    ...listNotices(reading).map((message): Finding => ({ severity: 'notice', message })),
  ]
  return {
    folder: reading.folder.path,
    account: definition.account,
    name: definition.name,
    messages: index.count,
    bytes: index.bytes,
    first_seq: index.firstSeq,
    last_seq: index.lastSeq,
    lost: countSeqs(reading.lost),
    ok: findings.every(({ severity }) => severity === 'notice'),
    findings,
  }
}

function listDamage(reading: Reading): string[] {
  const messages = reading.damage
    .filter(({ segment }) => !isHalfErased(reading, segment))
    .map(({ segment, offset, bytes }) => `${segment.name} has ${bytes.length} damaged bytes at offset ${offset}`)
  if (reading.lost.length > 0) messages.push(`lost messages: ${describeRanges(reading.lost)}`)
  if (reading.hasLostEnd) messages.push(describeLostEnd(reading))
  if (reading.usedSpare) messages.push('the definition in the log is lost; the copy in stream.json will be used')
  return messages
}

function listNotices({ folder, contents, tail, erasures, spareIsStale }: Reading): string[] {
  const messages = folder.segments
    .filter((segment) => !segment.indexed && segment !== tail?.segment)
    .map(({ name }) => `${name} has no usable index; it will be rebuilt`)
  if (tail !== undefined && tail.tornBytes > 0) {
    messages.push(`${tail.segment.name} ends in an unfinished write of ${tail.tornBytes} bytes; it will be cut off`)
  }
  if (spareIsStale) messages.push('stream.json is missing, damaged or out of date; it will be rewritten')
  if (erasures.size > 0)
    messages.push(`an erasure is unfinished for ${erasures.size} of its messages; it will be finished`)
  if (contents.lost !== undefined)
    messages.push(`it lost ${contents.lost.msgs.length} of its messages earlier, which stream info lists`)
  return messages
}
