import { randomUUID } from 'node:crypto'
import { closeSync, openSync, readSync, unlinkSync, writeFileSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'

import { Failure, messageOf } from '../../../failure.js'
import type { ArchiveItem } from '../../../protocol/backup/archive.js'
import { nextTurn } from '../../../timers/native.js'
import { type Items, packItems, readItems } from './items.js'

const CHUNK_BYTES = 128 * 1024

/**
 * A backup on its way, in a temporary file. It can be checked before anything is created, and sent again, and neither
 * server waits for the other, which each would put up with for only seconds. The file has no name, so it goes with us.
 */
export class Spool {
  private size = 0
  private readonly descriptor: number

  constructor() {
    const path = join(tmpdir(), `midge-${randomUUID()}`)
    this.descriptor = spooling(() => openSync(path, 'wx+', 0o600))
    unlinkSync(path)
  }

  write(chunk: Uint8Array): void {
    spooling(() => writeFileSync(this.descriptor, chunk))
    this.size += chunk.length
  }

  async fill(items: Items): Promise<void> {
    for await (const chunk of packItems(items)) this.write(chunk)
  }

  items(): AsyncGenerator<ArchiveItem> {
    return readItems(this.chunks())
  }

  close(): void {
    closeSync(this.descriptor)
  }

  private async *chunks(): AsyncGenerator<Buffer> {
    for (let at = 0; at < this.size;) {
      const chunk = Buffer.allocUnsafe(CHUNK_BYTES)
      const length = readSync(this.descriptor, chunk, 0, chunk.length, at)
      at += length
      yield chunk.subarray(0, length)
      // The connections must be able to answer pings.
      await nextTurn()
    }
  }
}

export async function withSpool<Result>(use: (spool: Spool) => Promise<Result>): Promise<Result> {
  const spool = new Spool()
  try {
    return await use(spool)
  } finally {
    spool.close()
  }
}

function spooling<Result>(operation: () => Result): Result {
  try {
    return operation()
  } catch (cause) {
    const nextStep = 'It takes as much room as the stream. Set TMPDIR to a folder that has it.'
    throw new Failure(`Cannot write a temporary file in ${tmpdir()}: ${messageOf(cause)}`, {
      code: 'file_unwritable',
      nextStep,
      cause,
    })
  }
}
