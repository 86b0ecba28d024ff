import { ConfigBlock, type ConfigValue, located } from './value.js'

/** Ways of joining other servers, each with the setting that names those servers. */
const NETWORKS = [
  { names: ['cluster'], peers: 'routes', feature: 'clustering' },
  { names: ['gateway'], peers: 'gateways', feature: 'gateways' },
  { names: ['leafnodes', 'leaf'], peers: 'remotes', feature: 'leaf nodes' },
  { names: ['mqtt'], peers: undefined, feature: 'MQTT' },
]

const MISSING = ['syslog', 'remote_syslog', 'prof_port', 'no_fast_producer_stall', 'default_js_domain']

/** They tune nats-server's insides, or links to other servers. */
const WITHOUT_EFFECT = [
  'disable_sublist_cache',
  'no_sublist_cache',
  'prof_block_rate',
  'connect_error_reports',
  'reconnect_error_reports',
]

/** Takes the settings that midge has no counterpart for. It refuses those that matter, and warns of the rest. */
export function readUnsupported(root: ConfigBlock): string[] {
  const warnings: string[] = []
  const warn = ({ position, key }: ConfigValue, text: string): void => {
    warnings.push(located(`${key} is not supported${text}`, position))
  }
  root.refuse('OCSP', 'ocsp', 'ocsp_cache')
  for (const { names, peers, feature } of NETWORKS) {
    const value = root.take(...names)
    if (!value || value.entries().length === 0) continue
    const listed = peers && new ConfigBlock(value).take(peers)
    if (listed && listed.items().length > 0) {
      listed.fail(`${value.key} names other servers in ${listed.key}, but midge is a single server without ${feature}`)
    }
    warn(value, `: midge has no ${feature}, so nothing listens for it`)
  }
  for (const name of MISSING) {
    const value = root.take(name)
    if (value && value.content !== false) warn(value, ', and has no effect')
  }
  const writeTimeout = root.take('write_timeout')
  if (writeTimeout?.oneOf('default', 'close', 'retry') === 'retry')
    warn(writeTimeout, ' as retry: a stuck client is closed')
  for (const value of switchedOn(new ConfigBlock(root.value).take('accounts'), 'allow_trace'))
    warn(value, ": a trace ends at its account's border")
  for (const name of WITHOUT_EFFECT) root.take(name)
  return warnings
}

/** Wherever the key is true, at any depth. */
function switchedOn(value: ConfigValue | undefined, key: string): ConfigValue[] {
  if (typeof value?.content === 'object') return [...value.content.values()].flatMap((inner) => switchedOn(inner, key))
  return value?.content === true && value.key.toLowerCase() === key ? [value] : []
}
