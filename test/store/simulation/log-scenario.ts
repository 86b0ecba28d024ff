// Crashes one log, without a broker, and holds it to its strictest promise: what comes back is exactly the state at
// the end of some turn, and no earlier one than the last that was acknowledged.
import { setImmediate as nextTurn } from 'node:timers/promises'

import * as assert from 'uvu/assert'

import { StoreError } from '../../../src/store/errors.js'
import { SubjectFilter } from '../../../src/store/index/subject-filter.js'
import { Store } from '../../../src/store/store.js'
import { ManualClock } from '../../../src/timers/manual-clock.js'
import { Random } from './random.js'
import { SimulatedDisk } from './simulated-disk.js'

const LIVES = 4
const TURNS_PER_LIFE = 60

/** Plain data: messages and expiries by sequence, ids in order, and each journal as a table of numbers. */
function emptyModel() {
  return { meta: 0, lastSeq: 0, messages: {}, expiries: {}, ids: [], journals: {} }
}

function attach(journal, table) {
  journal.attach(
    (_kind, key, value) => (table[key] = value),
    (write) => Object.entries(table).forEach(([key, value]) => write(1, Number(key), value, 0, 0)),
  )
}

function readBack(log) {
  const model = { ...emptyModel(), meta: log.meta, lastSeq: log.index.lastSeq }
  for (let seq = log.index.next(1); seq > 0; seq = log.index.next(seq + 1)) {
    const message = log.load(seq)
    model.messages[seq] = message && [message.subject, message.timeUs, `${message.headerBlock()}|${message.payload()}`]
    if (log.expiries.get(seq) !== undefined) model.expiries[seq] = log.expiries.get(seq)
  }
  model.ids = log.ids.list().map(({ id, seq }) => [id, seq])
  for (const journal of log.journals.list()) attach(journal, (model.journals[journal.name] = {}))
  return model
}

function actions({ log, model, random, erased }) {
  const someSeq = () => Number(random.pick(Object.keys(model.messages)) ?? 1)
  const drop = (seq) => delete model.messages[seq] && delete model.expiries[seq]
  return {
    append() {
      const seq = model.lastSeq + (random.chance(0.05) ? random.between(2, 9) : 1)
      const subject = `s.${random.between(0, 5)}`
      const header = random.pick(['', '', 'NATS/1.0\r\n\r\n'])
      const payload = `<${random.fraction()}>${'x'.repeat(random.pick([0, 20, 100, 900]))}`
      const bytes = Buffer.from(header + payload)
      log.append(subject, bytes, 0, header.length, bytes.length, seq * 1e9, seq)
      model.messages[(model.lastSeq = seq)] = [subject, seq * 1e9, `${header}|${payload}`]
      if (random.chance(0.2)) log.expiries.set(seq, (model.expiries[seq] = seq * 2e9))
      if (random.chance(0.2)) log.ids.add(...model.ids[model.ids.push([`id${seq}`, seq]) - 1], seq)
    },
    remove(seq = someSeq()) {
      log.remove(seq)
      drop(seq)
    },
    erase(seq = someSeq()) {
      if (log.erase(seq) !== undefined) erased.push(/<.*>/.exec(model.messages[seq][2])[0])
      drop(seq)
    },
    purge(subject = `s.${random.between(0, 5)}`) {
      log.purge({ filter: new SubjectFilter(subject) })
      for (const [seq, message] of Object.entries(model.messages)) if (message[0] === subject) drop(seq)
    },
    clear() {
      log.clear()
      Object.keys(model.messages).forEach(drop)
    },
    forget(upTo = model.lastSeq - 10) {
      log.ids.forgetUpTo(upTo)
      model.ids = model.ids.filter(([, seq]) => seq > upTo)
    },
    setMeta: () => log.setMeta(++model.meta),
    journal(name = random.pick(['a', 'b', 'c'])) {
      if (!model.journals[name] || random.chance(0.03))
        attach(log.journals.create(name, {}), (model.journals[name] = {}))
      const key = random.between(0, 9)
      log.journals.get(name).append(1, key, (model.journals[name][key] = random.pick([0, 7, 2 ** 40, 0.5])))
    },
    deleteJournal(name = random.pick(['a', 'b', 'c'])) {
      log.journals.delete(name)
      delete model.journals[name]
    },
  }
}

const WEIGHTS = {
  append: 40,
  remove: 25,
  erase: 1,
  purge: 1,
  clear: 0.3,
  forget: 2,
  setMeta: 1,
  journal: 20,
  deleteJournal: 1,
}

function fingerprint(model) {
  return JSON.stringify({ ...model, journals: Object.entries(model.journals).sort() })
}

export async function runLogScenario(seed, { ignoredSyncs = [] } = {}) {
  const random = new Random(seed)
  const disk = Object.assign(new SimulatedDisk(seed + 1), { ignoredSyncs })
  const segmentBytes = random.pick([2048, 8192, 32768])
  const syncIntervalMs = random.chance(0.2) ? 2000 : 0
  /** The states that may come back, oldest first. `undefined` is a stream that does not exist. */
  let allowed = [undefined]
  let acknowledged = 0

  for (let life = 0; life <= LIVES; life++) {
    Object.assign(disk, { capacityBytes: Infinity, writeFailureRate: 0, syncFailureRate: 0 })
    const clock = new ManualClock()
    const warnings = []
    const warn = (text) => warnings.push(text)
    const store = await Store.open({
      folder: '/store',
      fileSystem: disk.mount(),
      clock,
      segmentBytes,
      syncIntervalMs,
      warn,
    })
    let [log] = store.logs('account')
    const model = log ? readBack(log) : emptyModel()
    const position = allowed.lastIndexOf(log && fingerprint(model))
    assert.ok(
      position >= acknowledged,
      `life ${life} began in state ${position} of ${allowed.length}, not ${acknowledged} or later`,
    )
    assert.is(log?.lost, undefined)
    assert.equal(
      warnings.filter((text) => !text.includes('unfinished write')),
      [],
    )
    if (life === LIVES) {
      await store.close()
      return disk.counts
    }

    // What survived a kill is not yet proof against a power cut, so the older states stay possible.
    allowed = allowed.slice(0, position + 1)
    log ??= store.create({ account: 'account', name: 'S', storage: 'file', meta: 0 })
    const how = random.weighted({ power: 6, kill: 3, close: 1 })
    const erased = []
    const act = actions({ log, model, random, erased })
    const waiting = []
    let leak
    log.onCommit = (ticket, error) => {
      while (waiting.length > 0 && waiting[0].ticket <= ticket) {
        const { state, erasedCount } = waiting.shift()
        if (error) continue
        acknowledged = Math.max(acknowledged, state)
        for (const text of erased.slice(0, erasedCount)) {
          leak ??= disk.files().find(([, file]) => file.durable.includes(text) || file.current.includes(text))?.[0]
        }
      }
    }
    if (how !== 'close') disk.crashAfter(random.between(0, 300), how)
    if (how !== 'close' && random.chance(0.3)) Object.assign(disk, { writeFailureRate: 0.03, syncFailureRate: 0.05 })
    if (how !== 'close' && random.chance(0.2)) disk.capacityBytes = disk.usedBytes + random.between(0, 30_000)

    for (let turn = 0; turn < TURNS_PER_LIFE && disk.mounted; turn++) {
      for (let count = random.between(0, 6); count > 0; count--) {
        try {
          act[random.weighted(WEIGHTS)]()
        } catch (error) {
          if (!(error instanceof StoreError)) throw error
        }
      }
      const state = allowed.push(fingerprint(model)) - 1
      if (random.chance(0.6)) {
        const ticket = log.barrier()
        if (ticket === 0) acknowledged = state
        else waiting.push({ ticket, state, erasedCount: erased.length })
      }
      for (let waits = random.between(1, 4); waits > 0; waits--) await nextTurn()
      clock.advanceSync(random.pick([0, 0, 10, 300, 1500]))
    }
    if (how !== 'close' && disk.mounted) disk.crash(how)
    await store.close()
    assert.is(leak, undefined)
    assert.is(clock.pendingTimers, 0)
    if (how === 'close') acknowledged = allowed.length - 1
    if (how === 'close') disk.crash('power')
    // On an interval a power cut may take acknowledged turns, though never part of one.
    if (how === 'power' && syncIntervalMs > 0) acknowledged = 0
  }
}
