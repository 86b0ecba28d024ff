const FLAGS = {
  addr: { type: 'string', aliases: ['a', 'net'] },
  port: { type: 'string', aliases: ['p'] },
  http_port: { type: 'string', aliases: ['m'] },
  https_port: { type: 'string', aliases: ['ms'] },
  http_base_path: { type: 'string', aliases: [] },
  client_advertise: { type: 'string', aliases: [] },
  config: { type: 'string', aliases: ['c'] },
  test: { type: 'boolean', aliases: ['t'] },
  signal: { type: 'string', aliases: ['sl'] },
  name: { type: 'string', aliases: ['n', 'server_name'] },
  jetstream: { type: 'boolean', aliases: ['js'] },
  store_dir: { type: 'string', aliases: ['sd'] },
  sync: { type: 'string', aliases: [] },
  'test-controls': { type: 'boolean', aliases: ['test_controls'] },
  'manual-clock': { type: 'boolean', aliases: ['manual_clock'] },
  pid: { type: 'string', aliases: ['P', 'pidfile'] },
  log: { type: 'string', aliases: ['l'] },
  log_size_limit: { type: 'string', aliases: [] },
  logtime: { type: 'boolean', aliases: ['T'] },
  logtime_utc: { type: 'boolean', aliases: [] },
  user: { type: 'string', aliases: [] },
  pass: { type: 'string', aliases: [] },
  auth: { type: 'string', aliases: [] },
  tls: { type: 'boolean', aliases: [] },
  tlscert: { type: 'string', aliases: [] },
  tlskey: { type: 'string', aliases: [] },
  tlsverify: { type: 'boolean', aliases: [] },
  tlscacert: { type: 'string', aliases: [] },
  ports_file_dir: { type: 'string', aliases: [] },
  debug: { type: 'boolean', aliases: ['D'] },
  trace: { type: 'boolean', aliases: ['V', 'VV'] },
  max_traced_msg_len: { type: 'string', aliases: [] },
  DV: { type: 'boolean', aliases: ['DVV'] },
  version: { type: 'boolean', aliases: ['v'] },
  help: { type: 'boolean', aliases: ['h', 'help_tls'] },
} as const

/** nats-server's flags for what midge lacks, by the reason. */
const UNSUPPORTED = {
  'midge is a single server without clustering': [
    'cluster',
    'cluster_listen',
    'cluster_name',
    'cluster_advertise',
    'no_advertise',
    'connect_retries',
    'routes',
  ],
  'midge logs to stderr, or to the file in --log': ['syslog', 's', 'remote_syslog', 'r'],
  "it serves Go's profiler; run node with --cpu-prof instead": ['profile'],
}

export type ServerFlags = {
  [Name in keyof typeof FLAGS]?: (typeof FLAGS)[Name]['type'] extends 'string' ? string : boolean
}

export const USAGE = `Usage: midge-server [options]

  -a, --addr HOST            listen on HOST (default 127.0.0.1)
  -p, --port PORT            listen on PORT; -1 picks a free one (default 4222)
  -m, --http_port PORT       serve monitoring over HTTP; -ms for HTTPS
      --http_base_path PATH  serve monitoring below PATH
      --client_advertise ADDRESS  tell clients this address
  -n, --name NAME            the server's name
  -c, --config FILE          read a nats-server configuration; flags override it
  -t, --test                 check the configuration, and exit
  -sl, --signal ACTION=PID   reload, reopen, ldm, quit or stop the server with this pid or pid file

  -js, --jetstream           enable JetStream
  -sd, --store_dir DIR       keep streams in DIR
      --sync DURATION        acknowledge after the write, and sync this often (default: sync before every ack)

      --test-controls        take requests on $MIDGE.FAULT and $MIDGE.RESET; for tests only
      --manual-clock         the same, and stored time moves only on $MIDGE.CLOCK.ADVANCE

      --user USER --pass PASSWORD  require this user
      --auth TOKEN           require this token
      --tls                  require TLS, with --tlscert FILE and --tlskey FILE
      --tlsverify            require client certificates, signed by --tlscacert FILE

  -P, --pid FILE             write the process id to FILE
      --ports_file_dir DIR   write the addresses listened on to a file in DIR
  -l, --log FILE             log to FILE, and start a new one at --log_size_limit SIZE
  -T=false, --logtime_utc    log without the time, or with it in UTC
  -D, -V, -DV                log debug output, the protocol, or both
      --max_traced_msg_len N  log this much of each traced message
  -v, --version              print the version
  -h, --help                 print this help
`

/** Reads flags as Go programs do: one dash or two, and a value after a space or an equals sign. */
export function parseServerFlags(argv: string[]): ServerFlags {
  const flags: Record<string, string | boolean> = {}
  for (let index = 0; index < argv.length; index++) {
    const [, spelling, inline] = /^--?([^=]+)(?:=(.*))?$/s.exec(argv[index]) ?? []
    const flag = Object.entries(FLAGS).find(([name, { aliases }]) => [name, ...aliases].includes(spelling))
    if (flag === undefined) {
      const [reason] = Object.entries(UNSUPPORTED).find(([, names]) => names.includes(spelling)) ?? []
      if (reason) throw new Error(`${spelling.length > 1 ? '--' : '-'}${spelling} is not supported: ${reason}`)
      // What is not a flag may be the rest of a password with a space in it.
      const what = spelling ? `unknown flag ${JSON.stringify(spelling)}` : `argument ${index + 1} is not a flag`
      throw new Error(`${what}; see midge-server --help`)
    }
    const [name, { type }] = flag
    if (type === 'boolean') {
      if (inline !== undefined && !/^(true|false|t|f|1|0)$/i.test(inline))
        throw new Error(`-${spelling} is true or false`)
      flags[name] = !/^[f0]/i.test(inline ?? '')
      continue
    }
    const value = inline ?? argv[++index]
    if (value === undefined) throw new Error(`-${spelling} needs a value`)
    flags[name] = value
  }
  return flags
}
