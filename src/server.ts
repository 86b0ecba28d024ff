import { openSync, rmSync, writeFileSync, writeSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { basename, join } from 'node:path'

import { Broker } from './broker/broker.js'
import { MIDGE_VERSION, SERVER_VERSION } from './broker/identity.js'
import { formatLogLine, type LogSink } from './broker/log.js'
import { parseServerFlags, USAGE, type ServerFlags } from './broker/process/flags.js'

const DEFAULT_PORT = 4222

/** `midge-server`: the broker in this very process. */
export async function main(argv: string[]): Promise<void> {
  try {
    const flags = parseServerFlags(argv)
    if (flags.help) process.stdout.write(USAGE)
    else if (flags.version) process.stdout.write(`nats-server: v${SERVER_VERSION} (midge ${MIDGE_VERSION})\n`)
    else await serve(flags)
  } catch (error) {
    process.stderr.write(`midge-server: ${(error as Error).message}\n`)
    process.exitCode = 1
  }
}

async function serve(flags: ServerFlags): Promise<void> {
  const port = Number(flags.port ?? DEFAULT_PORT)
  if (!Number.isInteger(port) || port < -1 || port > 65_535) throw new Error(`${flags.port} is not a port`)
  const broker = await Broker.start({
    host: flags.addr,
    port: port || DEFAULT_PORT,
    name: flags.name,
    jetstream: flags.jetstream ?? false,
    storeDir: flags.store_dir ?? join(tmpdir(), 'midge'),
    log: openLog(flags.log),
    debug: flags.debug || flags.DV,
    trace: flags.trace || flags.DV,
  })

  const stopped = new Promise((resolve) => process.once('SIGINT', resolve).once('SIGTERM', resolve))
  const portsFile =
    flags.ports_file_dir && join(flags.ports_file_dir, `${basename(process.argv[1], '.js')}_${process.pid}.ports`)
  try {
    if (flags.pid) writeFileSync(flags.pid, String(process.pid))
    if (portsFile) writeFileSync(portsFile, JSON.stringify({ nats: [broker.url] }))
    await stopped
  } finally {
    await broker.close()
    if (portsFile) rmSync(portsFile, { force: true })
  }
}

function openLog(path: string | undefined): LogSink {
  if (path === undefined) return (level, text) => process.stderr.write(formatLogLine(level, text, new Date()))
  const file = openSync(path, 'a', 0o600)
  return (level, text) => writeSync(file, formatLogLine(level, text, new Date()))
}
