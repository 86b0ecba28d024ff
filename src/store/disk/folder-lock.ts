import { createHash, randomBytes, randomInt } from 'node:crypto'
import { once } from 'node:events'
import fs from 'node:fs'
import { connect, createServer, type Server } from 'node:net'
import { tmpdir } from 'node:os'
import { join, resolve } from 'node:path'

import { systemCodeOf } from '../../failure.js'
import { systemClock } from '../../timers/system-clock.js'
import { StoreError } from '../errors.js'

const CLAIM_NAME = /^lock-(\d+)-[0-9a-f]+$/
/** The shortest limit on a socket's path is macOS's 104 bytes, and a claim's name needs some of them. */
const SOCKET_FOLDER_BYTES_MAX = 70
/** Two brokers that start together see each other's claim and both step back; a killed one takes a moment to go. */
const ATTEMPTS = 5
const PAUSE_MS_MAX = 60

type Unlock = () => Promise<void>

/**
 * Node has no `flock`, but a listening socket is as good: the system closes it when its process dies, and anybody who
 * can see the folder can try it, even from another container. Each broker puts its own in the folder, then tries all
 * the others. Where the folder cannot hold one, as on Windows, the socket lives elsewhere under the folder's identity.
 */
export async function lockFolder(folder: string): Promise<Unlock> {
  for (let attempt = 1; ; attempt++) {
    const claim = await (process.platform === 'win32' ? claimByName(folder) : claimWithFallback(folder))
    if (typeof claim === 'function') return claim
    if (attempt === ATTEMPTS) {
      throw new StoreError('locked', `${folder} is in use by ${claim}; stop it, or choose another folder`)
    }
    await systemClock.sleep(randomInt(5, PAUSE_MS_MAX))
  }
}

async function claimWithFallback(folder: string): Promise<Unlock | string> {
  try {
    return await claimInside(folder)
  } catch (error) {
    if (systemCodeOf(error) === undefined) throw error
    return claimByName(folder)
  }
}

/** Returns how to unlock, or who holds the lock. */
async function claimInside(folder: string): Promise<Unlock | string> {
  const name = `lock-${process.pid}-${randomBytes(4).toString('hex')}`
  const isLong = Buffer.byteLength(resolve(folder)) > SOCKET_FOLDER_BYTES_MAX
  const shortFolder = isLong ? join('/tmp', `midge-${name}`) : resolve(folder)
  if (isLong) fs.symlinkSync(resolve(folder), shortFolder)
  let server: Server | undefined
  const unlock = async (): Promise<void> => {
    fs.rmSync(join(folder, name), { force: true })
    await stopListening(server)
  }
  try {
    // It takes its real name only once it answers, or a rival would clear it away as stale.
    server = await listen(join(shortFolder, `${name}.new`))
    fs.chmodSync(join(folder, `${name}.new`), 0o600)
    fs.renameSync(join(folder, `${name}.new`), join(folder, name))
    const rival =
      (await findRival(shortFolder, name)) ?? ((await answers(outsideAddress(folder))) ? 'another broker' : undefined)
    if (rival === undefined) return unlock
    await unlock()
    return rival
  } catch (error) {
    await stopListening(server)
    throw error
  } finally {
    if (isLong) fs.unlinkSync(shortFolder)
  }
}

async function findRival(folder: string, ownName?: string): Promise<string | undefined> {
  for (const name of fs.readdirSync(folder)) {
    const pid = CLAIM_NAME.exec(name)?.[1]
    if (pid === undefined || name === ownName) continue
    if (await answers(join(folder, name))) return `another broker (process ${pid})`
    if (ownName !== undefined) fs.rmSync(join(folder, name), { force: true })
  }
  return undefined
}

async function claimByName(folder: string): Promise<Unlock | string> {
  // The holder may have managed what we could not, if we lack the right to write here or the disk has since filled.
  const rival = process.platform === 'win32' ? undefined : await findRival(folder)
  if (rival !== undefined) return rival
  const address = outsideAddress(folder)
  try {
    const server = await listen(address)
    return () => stopListening(server)
  } catch (error) {
    if (systemCodeOf(error) !== 'EADDRINUSE') throw error
    if (address.startsWith(tmpdir()) && !(await answers(address))) fs.rmSync(address, { force: true })
    return 'another broker'
  }
}

function outsideAddress(folder: string): string {
  const name = `midge-${createHash('sha256').update(fs.realpathSync.native(folder)).digest('hex').slice(0, 24)}`
  if (process.platform === 'win32') return `\\\\.\\pipe\\${name}`
  return process.platform === 'linux' ? `\0${name}` : join(tmpdir(), name)
}

async function listen(address: string): Promise<Server> {
  const server = createServer((socket) => socket.destroy()).unref()
  await once(server.listen({ path: address, exclusive: true }), 'listening')
  return server
}

async function stopListening(server: Server | undefined): Promise<void> {
  if (server?.listening) await once(server.close(), 'close')
}

/** Anything short of a plain refusal counts as an answer. */
async function answers(address: string): Promise<boolean> {
  const socket = connect(address)
  try {
    await once(socket, 'connect')
    return true
  } catch (error) {
    return !['ECONNREFUSED', 'ENOENT', 'ENOTSOCK'].includes(systemCodeOf(error) ?? '')
  } finally {
    socket.destroy()
  }
}
