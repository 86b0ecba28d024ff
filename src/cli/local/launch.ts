import { closeSync, mkdirSync, openSync } from 'node:fs'
import { fileURLToPath } from 'node:url'

import { Failure, messageOf } from '../../failure.js'
import { readClaim } from './claim.js'
import { askOwner, type BrokerStatus, type ControlRequest } from './control.js'
import type { BrokerFolder } from './folder.js'
import type { LocalBrokerOptions } from './local-broker.js'

export const IDLE_EXIT_MS = 15 * 60_000
const ANSWER_LIMIT_MS = 30_000

export interface LaunchReport {
  /** False, with no error, if another broker already serves the folder. */
  started: boolean
  error?: string
  systemCode?: string
}

/** Resolves to undefined if no local broker runs. */
export function askLocalBroker(
  folder: BrokerFolder,
  request: ControlRequest,
  limitMs = ANSWER_LIMIT_MS,
): Promise<BrokerStatus | undefined> {
  return askOwner(readClaim(folder.path).owner, request, limitMs)
}

/** Makes sure that the local broker runs in the background. Returns whether this call started it. */
export async function launchLocalBroker(options: Pick<LocalBrokerOptions, 'folder' | 'idleExitMs'>): Promise<boolean> {
  const { folder } = options
  const { execaNode } = await import('execa')
  let log: number
  try {
    mkdirSync(folder.path, { recursive: true, mode: 0o700 })
    log = openSync(folder.logFile, 'a', 0o600)
  } catch (error) {
    throw startFailure(folder, messageOf(error), 'EFOLDER')
  }
  const child = execaNode(fileURLToPath(import.meta.resolve('#workers/local-broker.js')), [JSON.stringify(options)], {
    nodeOptions: [],
    cwd: folder.path,
    // execa's types know only the standard descriptors; it takes any.
    stdio: ['ignore', log as 1, log as 2],
    ipc: true,
    detached: true,
    cleanup: false,
    reject: false,
  })
  closeSync(log)
  const crashed: LaunchReport = { started: false, error: 'it exited at once' }
  const report = (await child.getOneMessage().catch(() => crashed)) as LaunchReport
  if (child.connected) child.disconnect()
  child.unref()
  if (report.error) throw startFailure(folder, report.error, report.systemCode)
  return report.started
}

export function startFailure({ port }: BrokerFolder, reason: string, systemCode: string | undefined): Failure {
  if (systemCode === 'EADDRINUSE') {
    const nextStep = 'Stop that program, or choose another port with MIDGE_PORT.'
    return new Failure(`Cannot start the local broker: another program has port ${port}`, {
      code: 'port_in_use',
      nextStep,
    })
  }
  const nextStep = systemCode === 'EFOLDER' ? 'MIDGE_HOME chooses another folder.' : 'See why: midge server logs'
  return new Failure(`Cannot start the local broker: ${reason}`, { code: 'broker_failed', nextStep })
}
