import { randomUUID } from 'node:crypto'
import { closeSync, fsyncSync, openSync, renameSync, rmSync, statSync, writeFileSync } from 'node:fs'
import { dirname, join } from 'node:path'

import { Failure, messageOf, systemCodeOf } from '../../failure.js'

const REASONS: Record<string, string> = {
  ENOENT: 'its folder does not exist',
  ENOTDIR: 'a part of its path is not a folder',
  EEXIST: 'a file is in the way',
  EISDIR: 'it is a folder',
  EACCES: 'permission is denied',
  ENOSPC: 'the disk is full',
}

export type Write = (data: string | Uint8Array) => void

/** Runs a file operation, and says in plain words why it failed. */
export function writing<Result>(path: string, operation: () => Result): Result {
  try {
    return operation()
  } catch (error) {
    const reason = REASONS[systemCodeOf(error) ?? ''] ?? messageOf(error)
    throw new Failure(`Cannot write ${path}: ${reason}`, { code: 'file_unwritable', cause: error })
  }
}

export function kindOfPath(path: string): 'file' | 'folder' | 'device' | undefined {
  const stats = writing(path, () => statSync(path, { throwIfNoEntry: false }))
  return stats && (stats.isFile() ? 'file' : stats.isDirectory() ? 'folder' : 'device')
}

/**
 * Writes a file that appears complete or not at all: a failure leaves an earlier one as it was, and a link is replaced,
 * not followed. A device or a pipe is written in place, unless the path was not the user's own choice.
 */
export async function writeWhole<Result>(
  path: string,
  fill: (write: Write) => Result | Promise<Result>,
  { mayBeDevice = true } = {},
): Promise<Result> {
  const kind = kindOfPath(path)
  const inPlace = kind === 'folder' || (kind === 'device' && mayBeDevice)
  const draft = inPlace ? path : join(dirname(path), `.midge-${randomUUID()}.part`)
  const descriptor = writing(path, () => openSync(draft, inPlace ? 'w' : 'wx'))
  try {
    let result: Result
    try {
      result = await fill((data) => writing(path, () => writeFileSync(descriptor, data)))
      if (!inPlace) writing(path, () => fsyncSync(descriptor))
    } finally {
      closeSync(descriptor)
    }
    if (!inPlace) writing(path, () => renameSync(draft, path))
    return result
  } finally {
    if (!inPlace) rmSync(draft, { force: true })
  }
}
