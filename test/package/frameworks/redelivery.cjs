// What each framework's test does.
const assert = require('node:assert/strict')
const { mkdtempSync, rmSync } = require('node:fs')
const { tmpdir } = require('node:os')
const { join } = require('node:path')

const { jetstreamManager } = require('@nats-io/jetstream')
const { connect } = require('@nats-io/transport-node')

/** The password is "secret". Checking it loads the lazy parts: the configuration, security, and a worker thread. */
const USERS = 'authorization { user: app, password: "$2b$04$rhYFthXOVIxls8NXNXuaoe17ZMuA0KnatecNzS2BdQ0qRz6PUEoq." }'

/** Uses a broker on disk, on its own timers, on a manual clock, and over a restart. */
module.exports = async function redelivery({ ManualClock, startBroker }) {
  const storeDir = mkdtempSync(join(tmpdir(), 'midge-framework-'))
  const clock = new ManualClock()
  const apply = { streams: [{ name: 'JOBS', subjects: ['jobs'], consumers: [{ name: 'worker' }] }] }
  const broker = await startBroker({ clock, storeDir, apply, config: `${USERS}, http: -1` })
  const session = async (work) => {
    const connection = await connect({ servers: broker.url, user: 'app', pass: 'secret', reconnect: false })
    await work(await jetstreamManager(connection), connection)
    await connection.close()
  }
  try {
    await session(async (manager, connection) => {
      await broker.reset()
      // Only a real timer in the broker ends this pull.
      const idle = await connection.request('$JS.API.CONSUMER.MSG.NEXT.JOBS.worker', '{"expires":20000000}', {
        timeout: 30_000,
      })
      assert.equal(idle.headers.code, 408)
      await manager.jetstream().publish('jobs', 'one')
      assert.equal((await (await manager.jetstream().consumers.get('JOBS', 'worker')).next()).info.deliveryCount, 1)
      // The fake date is in 2001.
      assert.ok(Date.parse((await getJson(`${broker.monitorUrl}/varz`)).now) > Date.parse('2020-01-01'))
    })
    await broker.restart()
    await clock.advance('31s')
    await session(async (manager) => {
      assert.equal((await (await manager.jetstream().consumers.get('JOBS', 'worker')).next()).info.deliveryCount, 2)
    })
  } finally {
    await broker.close()
    rmSync(storeDir, { recursive: true })
  }
}

function getJson(url) {
  return new Promise((resolve, reject) => {
    require('node:http')
      .get(url, { agent: false }, (response) => resolve(require('node:stream/consumers').json(response)))
      .on('error', reject)
  })
}
