// Which process owns a broker's folder. Owners take turns by number: `owner-7.json` can be created only once, so of
// two processes that both find owner 6 dead, one wins. Deleting a stale lock file has no such guarantee.
import { existsSync, linkSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'

import { systemCodeOf } from '../../failure.js'

export const CLAIM_VERSION = 1

export interface Owner {
  version: number
  pid: number
  controlPort: number
  /** The control port greets with this, which tells it from whatever else may get that port later. */
  id: string
  /** Proves to the control port that a caller can read this folder. */
  secret: string
}

export interface Claim {
  turn: number
  /** Absent if the folder was never claimed, or was given up in good order. */
  owner?: Owner
}

const claimFile = (folder: string, turn: number): string => join(folder, `owner-${turn}.json`)

function turnsIn(folder: string): number[] {
  const names = existsSync(folder) ? readdirSync(folder) : []
  return names.flatMap((name) => /^owner-(\d+)\.json$/.exec(name)?.slice(1) ?? []).map(Number)
}

export function readClaim(folder: string): Claim {
  const turn = Math.max(0, ...turnsIn(folder))
  try {
    const owner: Owner = JSON.parse(readFileSync(claimFile(folder, turn), 'utf8'))
    return { turn, owner: owner.pid > 0 && owner.controlPort > 0 ? owner : undefined }
  } catch (error) {
    if (systemCodeOf(error) === 'EACCES') throw error
    return { turn }
  }
}

/** Returns whether this process got the turn. */
export function takeTurn(folder: string, turn: number, owner: Owner): boolean {
  const draft = join(folder, `draft-${owner.id}`)
  writeFileSync(draft, JSON.stringify(owner), { mode: 0o600 })
  try {
    linkSync(draft, claimFile(folder, turn))
  } catch (error) {
    if (systemCodeOf(error) === 'EEXIST') return false
    throw error
  } finally {
    rmSync(draft)
  }
  const turns = turnsIn(folder)
  if (Math.max(...turns) !== turn) return false
  for (const earlier of turns) if (earlier < turn) rmSync(claimFile(folder, earlier), { force: true })
  return true
}

/** The file stays, so that its number is not used again. */
export function giveUpTurn(folder: string, turn: number): void {
  if (existsSync(claimFile(folder, turn))) writeFileSync(claimFile(folder, turn), '{}')
}
