// Every field of every report and event, from both servers after the same traffic. A field is the same in kind if it
// has the same type, and is blank (zero, false or empty) on both servers or on neither.

import { jetstream, jetstreamManager } from '@nats-io/jetstream'
import { connect } from '@nats-io/transport-node'
import * as assert from 'uvu/assert'

import { newAuthority } from '../support/certificates.js'
import { newAccount, newKey, newOperator, newUser } from '../support/keys.js'
import { closeAfterTest, serverWith, tidySuite } from '../support/login.js'
import { waitFor } from '../support/wait.js'

const test = tidySuite('the fields of monitoring')

/** Where the servers may differ, by the reason. docs/monitoring.md gives users the same list. */
const DIFFERENCES = {
  'a matter of timing': /\.(cpu|rtt|pending_bytes|inflight)$/,
  'no JWT is shown': /\.(jwt|decoded_jwt|trusted_operators_(jwt|claim))\b/,
  'nor the name that a refused client gave, which may be a password': /AUTH\.ERR\.client\.user$/,
  'there is no cache of matches': /\.(num_cache|cache_hit_rate|max_fanout|avg_fanout)$/,
  'nothing is compressed between servers': /\.compress_ok$/,
  'midge adds its version and vitals': /\.midge\b/,
}

/** Fields that nats-server leaves out, or blank, in some reports. midge gives them the same way everywhere. */
const ONLY_OURS = [
  /\.client\.server$/,
  /state=closed.*\.tls_peer_certs\./,
  /\.metadata\._nats\.(level|ver)$/,
  /\.statsz\.(slow_consumer_stats|stale_connection|stalled_clients|jetstream\.config\.store_dir)/,
  /(account_details|JSZ\.data)\.api\.level$/,
]
const isListed = (path, theirs = 'blank') =>
  Object.values(DIFFERENCES).some((pattern) => pattern.test(path)) ||
  (theirs.startsWith('blank') && ONLY_OURS.some((pattern) => pattern.test(path)))

const COMMON = `
  server_name: north, server_tags: [blue], server_metadata { rack: r1 }
  http: "127.0.0.1:-1"
  max_connections: 100, max_subscriptions: 50, max_payload: 512KB
  feature_flags { js_snapshot_sources: true }
  jetstream {
    domain: hub, max_mem: 64MB, max_file: 64MB, sync_interval: 1s
    limits {
      max_ack_pending: 1000, max_request_batch: 100, duplicate_window: "10m", default_max_consumers: 50
      batch { max_inflight_per_stream: 5, max_inflight_total: 9, max_msgs: 20, timeout: 3s }
    }
  }`

async function withAccounts() {
  const authority = await newAuthority()
  const [server, client] = [await authority.issueForServer(), await authority.issue('O=Shop, CN=till')]
  const tls = `tls { ${server.config}, ca_file: '${authority.certFile}', verify: true, timeout: 30 }`
  const config = `${COMMON}
    ${tls.replace('verify', 'handshake_first: true, verify')}
    authorization { timeout: 30 }
    websocket {
      listen: "127.0.0.1:-1", compression: true, same_origin: true, allowed_origins: ["https://shop.example"]
      handshake_timeout: 5s, authorization { timeout: 5 }
      ${tls}
    }
    accounts {
      SYS { users: [{ user: sys, password: pw }] }
      APP {
        users: [{ user: app, password: pw, permissions { publish { allow: ">", deny: secret }, subscribe: ">" } }]
        jetstream { max_mem: 8MB, max_file: 8MB, max_streams: 5, max_consumers: 5 }
        limits { max_connections: 10 }
        exports: [
          { stream: "orders.>", accounts: [AUDIT] }
          { service: price, latency { sampling: 100%, subject: timings } }
        ]
        imports: [{ service: { account: AUDIT, subject: log }, to: audit, share: true }]
        mappings { old: new }
      }
      AUDIT { exports: [{ service: log }], imports: [{ stream: { account: APP, subject: "orders.>" }, prefix: app }] }
    }
    system_account: SYS`
  const login = (user) => ({
    user,
    pass: 'pw',
    tls: { ca: authority.cert, cert: client.cert, key: client.key, handshakeFirst: true },
  })
  return { config, account: 'APP', system: login('sys'), app: login('app'), stranger: login('nobody') }
}

async function withOperator() {
  const operator = newOperator()
  const limits = { mem_storage: 2 ** 23, disk_storage: 2 ** 23, streams: 5, consumer: 5 }
  const revocations = { [newKey('user').publicKey]: 1_700_000_000 }
  const exports = [{ type: 'stream', subject: 'orders.>', token_req: true, revocations }]
  const audit = newAccount(operator, { exports: [{ type: 'service', subject: 'log' }] })
  const imports = [{ type: 'service', subject: 'log', account: audit.publicKey, share: true }]
  const account = newAccount(operator, { limits, tags: ['shop'], revocations, exports, imports })
  const login = ({ credentials }) => ({ authenticator: (nonce) => credentials({ nonce }) })
  return {
    config: COMMON + operator.config('MEMORY', [account, audit]),
    account: account.publicKey,
    system: login(operator.systemUser),
    app: login(newUser(account, { tags: ['till'] }, { exp: 4_000_000_000 })),
    stranger: login(newUser(newKey('account'))),
  }
}

/** Reports and events by name. */
async function observe(kind, { config, account, ...logins }) {
  const server = await serverWith(config, { kind, jetstream: true })
  const join = async (login) => {
    const nc = await connect({
      servers: `localhost:${server.port}`,
      name: 'till',
      timeout: 30_000,
      reconnect: false,
      ...login,
    })
    closeAfterTest(() => nc.close())
    return nc
  }
  const seen = {}
  const system = await join(logins.system)
  const events = {
    CONNECT: `ACCOUNT.${account}.CONNECT`,
    DISCONNECT: `ACCOUNT.${account}.DISCONNECT`,
    'SERVER.CONNS': `ACCOUNT.${account}.SERVER.CONNS`,
    'older CONNS': `SERVER.ACCOUNT.${account}.CONNS`,
    'AUTH.ERR': 'SERVER.*.CLIENT.AUTH.ERR',
  }
  for (const [name, subject] of Object.entries(events)) {
    system.subscribe(`$SYS.${subject}`, { callback: (_, message) => void (seen[name] = message.json()) })
  }
  await system.flush()

  const [app, visitor] = [await join(logins.app), await join(logins.app)]
  for (const nc of [app, visitor]) nc.subscribe('offers.*', { queue: nc === app ? 'q' : 'r', max: 9 })
  await work(app)
  visitor.publish('offers.x', 'hello')
  await visitor.flush()
  await visitor.close()
  await join(logins.stranger).catch(() => {})
  await waitFor(() => Object.keys(events).every((name) => seen[name]) && seen['SERVER.CONNS'].conns === 1)

  const pages = [
    ...['varz', 'connz', 'connz?auth=1&subs=detail&acc=@', 'connz?auth=1&subs=1&state=closed&acc=@', 'subsz'],
    ...['subsz?subs=1&acc=@&test=offers.x', 'jsz', 'jsz?consumers=1&config=1&acc=@', 'accountz', 'accountz?acc=@'],
    ...['accstatz', 'healthz', 'healthz?account=@&stream=NONE&details=1', 'routez', 'leafz', 'gatewayz'],
  ]
  for (const page of pages)
    seen[`/${page}`] = await (await fetch(`${server.monitorUrl}/${page.replace('@', account)}`)).json()
  const ask = async (nc, subject) => (await nc.request(`$SYS.REQ.${subject}`, '', { timeout: 30_000 })).json()
  const requests = [
    'SERVER.PING',
    ...['IDZ', 'STATSZ', 'VARZ', 'CONNZ', 'SUBSZ', 'JSZ', 'ACCOUNTZ', 'HEALTHZ', 'ROUTEZ', 'LEAFZ', 'GATEWAYZ'].map(
      (name) => `SERVER.PING.${name}`,
    ),
    ...['CONNZ', 'JSZ', 'STATZ', 'INFO', 'CONNS', 'LEAFZ'].map((name) => `ACCOUNT.@.${name}`),
  ]
  for (const subject of requests) seen[subject] = await ask(system, subject.replace('@', account))
  seen['USER.INFO'] = await ask(app, 'USER.INFO')
  seen.INFO = app.info
  return seen
}

/** Leaves a stream with a source and a mirror, a consumer with something of each kind, and a refused request. */
async function work(nc) {
  const { streams, consumers } = await jetstreamManager(nc, { timeout: 30_000 })
  const js = jetstream(nc, { timeout: 30_000 })
  await streams.add({ name: 'ORDERS', subjects: ['orders.>'], max_bytes: 100_000 })
  await streams.add({ name: 'COPY', storage: 'memory', max_bytes: 100_000, mirror: { name: 'ORDERS' } })
  await streams.add({ name: 'ALL', sources: [{ name: 'ORDERS' }] })
  for (const id of 'abcd') await js.publish(`orders.${id}`, id)
  await streams.deleteMessage('ORDERS', 3)
  await consumers.add('ORDERS', { durable_name: 'BILLING', ack_policy: 'explicit' })
  const consumer = await js.consumers.get('ORDERS', 'BILLING')
  await (await consumer.next()).ackAck()
  await consumer.next()
  await streams.info('NONE').catch(() => {})
  for (const name of ['COPY', 'ALL']) await waitFor(async () => (await streams.info(name)).state.messages >= 3)
}

/** The kind of each field by its path. Of a list's items, one that is not blank counts. */
function kindsOf(value, path, kinds = new Map()) {
  if (typeof value === 'object' && value !== null) {
    for (const [key, inner] of Object.entries(value)) {
      kindsOf(inner, Array.isArray(value) ? path : `${path}.${key.replace(/^[A-Z2-7]{56}$/, 'KEY')}`, kinds)
    }
  } else if (value || !kinds.has(path)) kinds.set(path, `${value ? '' : 'blank '}${typeof value}`)
  return kinds
}

for (const [name, setUp] of Object.entries({ 'accounts, limits and TLS': withAccounts, 'an operator': withOperator })) {
  test(`with ${name}, each field is the same in kind or a listed difference`, async () => {
    const scene = await setUp()
    const [theirs, ours] = [kindsOf(await observe('reference', scene), ''), kindsOf(await observe('midge', scene), '')]
    assert.ok(theirs.size > 1000)
    const unlisted = [...new Set([...theirs.keys(), ...ours.keys()])]
      .filter((path) => theirs.get(path) !== ours.get(path))
      .filter((path) => !isListed(path, theirs.get(path)))
      .map((path) => `${path}: nats-server ${theirs.get(path) ?? 'none'}, midge ${ours.get(path) ?? 'none'}`)
    assert.is(unlisted.join('\n'), '')
  })
}

test.run()
