import { Broker } from './broker/broker.js'
import { checkFileToReload } from './broker/config/reloadable.js'
import { MIDGE_VERSION, SERVER_VERSION } from './broker/identity.js'
import { parseServerFlags, USAGE, type ServerFlags } from './broker/process/flags.js'
import { lameDuckTimes } from './broker/process/lame-duck.js'
import { LogOutput } from './broker/process/log-output.js'
import { RunFiles } from './broker/process/run-files.js'
import { sendSignal } from './broker/process/send-signal.js'
import { settingsOf } from './broker/process/settings.js'
import { messageOf } from './failure.js'
import { surviveLostTerminal } from './files/lost-terminal.js'
import { ManualClock } from './timers/manual-clock.js'

/** `midge-server`: the broker in this very process. */
export async function main(argv: string[]): Promise<void> {
  surviveLostTerminal()
  try {
    const flags = parseServerFlags(argv)
    if (flags.help) process.stdout.write(USAGE)
    else if (flags.version) process.stdout.write(`nats-server: v${SERVER_VERSION} (midge ${MIDGE_VERSION})\n`)
    else if (flags.signal !== undefined) sendSignal(flags.signal)
    else if (flags.test) checkConfiguration(flags)
    else await serve(flags)
  } catch (error) {
    process.stderr.write(`midge-server: ${messageOf(error).replace(/\p{Cc}/gu, '?')}\n`)
    process.exitCode = 1
  }
}

function checkConfiguration(flags: ServerFlags): void {
  if (flags.config === undefined) throw new Error('-t checks a configuration file: give one with -c')
  for (const warning of settingsOf(flags).warnings ?? []) process.stderr.write(`midge-server: warning: ${warning}\n`)
  process.stderr.write(`midge-server: configuration file ${flags.config} is valid\n`)
}

/** Whoever reads only the log file learns there why the server is gone, even if its configuration cannot be read. */
async function serve(flags: ServerFlags): Promise<void> {
  const output = new LogOutput({ logFile: flags.log, logTime: flags.logtime, logTimeInUtc: flags.logtime_utc })
  process.on('uncaughtExceptionMonitor', (error) => output.fatal(error?.stack ?? String(error)))
  try {
    await run(flags, output)
  } catch (error) {
    output.fatal(messageOf(error))
    throw error
  }
}

async function run(flags: ServerFlags, output: LogOutput): Promise<void> {
  let settings = settingsOf(flags)
  output.open(settings)
  const files = new RunFiles()
  const clock = flags['manual-clock'] ? new ManualClock() : undefined
  const starting: Promise<Broker> = Broker.start({ ...settings, clock, log: output.sink, onReloadRequest: reload })

  async function reload(): Promise<void> {
    const broker = await starting
    try {
      checkFileToReload(flags.config)
      const next = settingsOf(flags)
      output.open(next)
      await broker.reload(next).catch((error: unknown) => {
        output.open(settings)
        throw error
      })
      settings = next
      files.write(broker.ports, next)
    } catch (error) {
      output.sink('error', `Failed to reload server configuration: ${messageOf(error)}`)
      throw error
    }
    output.sink('info', 'Reloaded server configuration')
  }

  /** A signal that comes during the start waits for it. */
  const on = (signal: NodeJS.Signals, what: string, action: (broker: Broker) => void | Promise<void>): void => {
    process.on(signal, () => {
      starting
        .then(action, () => {})
        .catch((error: unknown) => output.sink('error', `Failed to ${what}: ${messageOf(error)}`))
    })
  }
  // A reload logs its own failure.
  process.on('SIGHUP', () => void reload().catch(() => {}))
  // Without a listener, Node would answer SIGUSR1 by opening its debugger.
  on('SIGUSR1', 'reopen the log', () => {
    output.open()
    output.sink('info', 'File log re-opened')
  })
  const stopped = new Promise<void>((stop) => {
    on('SIGINT', 'stop', () => stop())
    on('SIGTERM', 'stop', () => stop())
    on('SIGUSR2', 'enter lame duck mode', (broker) =>
      broker.isLameDuck ? undefined : broker.drain(lameDuckTimes(settings)).then(stop),
    )
  })

  const broker = await starting
  try {
    files.write(broker.ports, settings)
    await stopped
    output.sink('info', 'Initiating Shutdown...')
  } finally {
    await broker.close()
    files.remove()
  }
  output.sink('info', 'Server Exiting..')
}
