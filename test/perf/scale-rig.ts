import { execFileSync } from 'node:child_process'
import { existsSync, readdirSync, statSync } from 'node:fs'
import { join } from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'

import { startServer } from '../support/server.js'
import { pipeline } from './driver/jetstream-loads.js'
import { pub, Wire } from './driver/wire.js'
import { median } from './report.js'

export const SIZE = 128

/** Prints one figure, and whether it is within its limit. */
export function printFigure(title, value, unit, limit = undefined) {
  const shown = value.toLocaleString('en', { maximumSignificantDigits: 3 })
  const verdict =
    limit === undefined
      ? ''
      : `<= ${limit.toLocaleString('en', { maximumSignificantDigits: 3 })} ${value <= limit ? 'met' : 'MISSED'}`
  console.log(`${title.padEnd(64)}${shown.padStart(11)} ${unit.padEnd(6)} ${verdict}`)
}

/** A midge-server in a process of its own, which can be restarted on its files. */
export class Rig {
  static async start() {
    const rig = new Rig()
    await rig.open()
    return rig
  }

  async open() {
    this.server = await startServer({ kind: 'midge', storeDir: this.server?.storeDir })
    this.wire = await Wire.open(this.server.port)
    this.wire.write('SUB _INBOX.scale 1\r\n')
  }

  async stop(signal = 'SIGTERM') {
    this.wire.close()
    await this.server.stop(signal)
  }

  /** Seconds from starting the process until it has answered a request about the stream. */
  async restart(signal, stream) {
    await this.stop(signal)
    const startedAtMs = performance.now()
    await this.open()
    const { state } = await this.wire.api(`STREAM.INFO.${stream}`)
    return { seconds: (performance.now() - startedAtMs) / 1000, state }
  }

  /** Publishes with 1,000 in flight, and waits for every ack. */
  publish(count, subjectOf) {
    let next = 0
    const send = (wire, more) => {
      let text = ''
      while (more-- > 0) text += pub(subjectOf(next++), '_INBOX.scale', SIZE)
      wire.socket.write(text, 'latin1')
    }
    return pipeline(this.wire, { send }, { inFlight: 1000, count })
  }

  /** Pulls some messages, and with `acks` acknowledges them. */
  async pull(stream, consumer, batch, { acks = false } = {}) {
    const { wire } = this
    const request = JSON.stringify({ batch, expires: 60e9 })
    const replies = []
    wire.write(`PUB $JS.API.CONSUMER.MSG.NEXT.${stream}.${consumer} _INBOX.scale ${request.length}\r\n${request}\r\n`)
    await wire.until((resolve, reject) => {
      wire.onMsg = (message) => {
        if (!message.hasReply) reject(new Error(`${message.headerBlock()}`))
        else if (replies.push(message.reply()) === batch) resolve()
      }
    })
    if (acks) wire.write(replies.map((reply) => `PUB ${reply} 4\r\n+ACK\r\n`).join(''))
  }

  async medianMs(times, action) {
    const samples = []
    for (let index = 0; index < times; index++) {
      const startedAtMs = performance.now()
      await action(index)
      samples.push(performance.now() - startedAtMs)
    }
    return median(samples)
  }

  /** The longest that another client waits for a pong while some work goes on. */
  async longestStallMs(work) {
    const wire = await Wire.open(this.server.port)
    let longest = 0
    await sampling(work, 1, async () => (longest = Math.max(longest, await this.medianMs(1, () => wire.flush()))))
    wire.close()
    return longest
  }

  residentMegabytes() {
    return (Number(execFileSync('ps', ['-o', 'rss=', '-p', String(this.server.child.pid)])) * 1024) / 1e6
  }

  diskMegabytes() {
    return folderBytes(this.server.storeDir) / 1e6
  }

  descriptors() {
    const { pid } = this.server.child
    if (existsSync(`/proc/${pid}/fd`)) return readdirSync(`/proc/${pid}/fd`).length
    return String(execFileSync('lsof', ['-p', String(pid), '-F', 'f'])).match(/^f\d/gm).length
  }
}

/** Calls `sample` again and again until the work is done. */
export async function sampling(work, pauseMs, sample) {
  let isWorking = true
  const working = work().finally(() => (isWorking = false))
  while (isWorking) await Promise.race([working, Promise.resolve(sample()).then(() => sleep(pauseMs))])
  await working
}

/** Files come and go while this looks. */
function folderBytes(folder) {
  return readdirSync(folder, { withFileTypes: true }).reduce((sum, entry) => {
    const path = join(folder, entry.name)
    return sum + (entry.isDirectory() ? folderBytes(path) : (statSync(path, { throwIfNoEntry: false })?.size ?? 0))
  }, 0)
}
