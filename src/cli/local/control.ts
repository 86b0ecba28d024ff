// The local broker is asked over a loopback port of its own, and never signalled: a recorded pid may by now be
// anybody's. It greets with its id, the caller sends `<secret> <request>`, and it answers with its status as JSON.
import { timingSafeEqual } from 'node:crypto'
import { createConnection, type Socket } from 'node:net'

import { Failure, systemCodeOf } from '../../failure.js'
import { formatDuration } from '../../timers/duration.js'
import { systemClock } from '../../timers/system-clock.js'
import type { Owner } from './claim.js'

const LINE_LENGTH_MAX = 4096
const CALLER_LIMIT_MS = 60_000

/** `stay` cancels the idle exit. `stop` is answered once the data is closed. */
export type ControlRequest = 'status' | 'stay' | 'stop'

export interface BrokerStatus {
  state: 'starting' | 'running' | 'stopping' | 'stopped'
  pid: number
  clients: number
  started: string
  /** How long it waits without a client before it leaves. Absent if it stays. */
  idleExitMs?: number
}

function onLines(socket: Socket, listener: (line: string) => void): void {
  let text = ''
  socket.setEncoding('utf8').on('data', (chunk: string) => {
    const lines = (text + chunk).split('\n')
    text = lines.pop() as string
    if (text.length > LINE_LENGTH_MAX) socket.destroy()
    for (const line of lines) if (!socket.destroyed) listener(line)
  })
}

export function serveCaller(socket: Socket, owner: Owner, handle: (request: string) => Promise<BrokerStatus>): void {
  socket.on('error', () => {}).setTimeout(CALLER_LIMIT_MS, () => socket.destroy())
  socket.write(`${owner.id}\n`)
  onLines(socket, (line) => {
    const [secret, request] = line.split(' ')
    const [given, expected] = [Buffer.from(secret), Buffer.from(owner.secret)]
    if (given.length !== expected.length || !timingSafeEqual(given, expected)) socket.destroy()
    else void handle(request).then((status) => socket.end(`${JSON.stringify(status)}\n`))
  })
}

/** Resolves to undefined if that owner no longer runs. */
export function askOwner(
  owner: Owner | undefined,
  request: ControlRequest,
  limitMs: number,
): Promise<BrokerStatus | undefined> {
  if (!owner || !processExists(owner.pid)) return Promise.resolve(undefined)
  return new Promise((resolve, reject) => {
    const socket = createConnection({ host: '127.0.0.1', port: owner.controlPort })
    const timer = systemClock.after(limitMs, () => {
      const message = `The local broker (pid ${owner.pid}) did not answer within ${formatDuration(limitMs)}`
      reject(new Failure(message, { code: 'broker_unresponsive', nextStep: 'See what it is doing: midge server logs' }))
      socket.destroy()
    })
    let isGreeted = false
    onLines(socket, (line) => {
      if (!isGreeted && line === owner.id) {
        isGreeted = true
        return void socket.write(`${owner.secret} ${request}\n`)
      }
      if (isGreeted) resolve(JSON.parse(line))
      socket.destroy()
    })
    socket.on('error', () => {})
    socket.on('close', () => {
      timer.stop()
      resolve(undefined)
    })
  })
}

function processExists(pid: number): boolean {
  try {
    // Signal 0 delivers nothing.
    return process.kill(pid, 0)
  } catch (error) {
    return systemCodeOf(error) === 'EPERM'
  }
}
