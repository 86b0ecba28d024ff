import { X509Certificate } from 'node:crypto'
import type { DetailedPeerCertificate, TLSSocket } from 'node:tls'

import { Flags } from '@oclif/core'

import { ClientCommand } from '../../cli/client-command.js'
import { durationFlag } from '../../cli/flags.js'
import { type InfoSection, renderInfo } from '../../cli/ui/info.js'
import { socketOf } from '../../client/transport.js'
import { Failure } from '../../failure.js'
import { cell } from '../../text/cells.js'
import { formatAge } from '../../text/format.js'
import { systemClock } from '../../timers/system-clock.js'

const WEEK_MS = 7 * 24 * 3_600_000

type Certificate = Record<'subject' | 'issuer' | 'serial' | 'not_before' | 'not_after' | 'sha256', string> & {
  names: string[]
  pem?: string
}

export default class AccountTls extends ClientCommand {
  static override summary = "Show the server's chain of certificates; exits with 1 if one expires soon"
  static override examples = ['midge account tls --help']
  static override flags = {
    'expire-warn': durationFlag({ summary: 'What counts as soon; 0 for never', default: WEEK_MS }),
    pem: Flags.boolean({ summary: 'Include the certificates themselves', allowNo: true, default: true }),
  }

  async run(): Promise<void> {
    const { flags } = await this.parse(AccountTls)
    const socket = socketOf(await this.connect()) as TLSSocket | undefined
    if (!socket?.encrypted) {
      const nextStep = 'Give the server as tls://HOST:PORT. The certificates of a WebSocket cannot be read.'
      throw new Failure('This is not a TLS connection', { code: 'no_tls', nextStep })
    }
    const certificates = chainOf(socket.getPeerCertificate(true), flags.pem)
    const soonMs = flags['expire-warn'] > 0 ? systemClock.wallMs() + flags['expire-warn'] : 0
    const session = { protocol: socket.getProtocol(), cipher: socket.getCipher().standardName }
    await this.present(async () => ({
      data: { ...session, certificates },
      render: () =>
        [
          renderInfo(this.out, certificates.map(sectionOf), `${session.protocol} with ${session.cipher}`),
          ...certificates.flatMap(({ pem }) => pem?.trim() ?? []),
        ].join('\n\n'),
      errors: certificates
        .filter(({ not_after }) => Date.parse(not_after) <= soonMs)
        .map(({ subject, not_after }) => `The certificate of ${subject} expires ${formatAge(not_after)}`),
    }))
  }
}

function chainOf(leaf: DetailedPeerCertificate, includesPem: boolean): Certificate[] {
  // A root is its own issuer.
  const links = new Set([leaf])
  for (const { issuerCertificate } of links) if (issuerCertificate?.raw) links.add(issuerCertificate)
  return [...links].map(({ raw }) => {
    const certificate = new X509Certificate(raw)
    return {
      subject: (certificate.subject ?? '').replaceAll('\n', ', '),
      issuer: (certificate.issuer ?? '').replaceAll('\n', ', '),
      names: certificate.subjectAltName?.split(', ') ?? [],
      serial: certificate.serialNumber,
      not_before: new Date(certificate.validFrom).toISOString(),
      not_after: new Date(certificate.validTo).toISOString(),
      sha256: certificate.fingerprint256.replaceAll(':', '').toLowerCase(),
      pem: includesPem ? certificate.toString() : undefined,
    }
  })
}

function sectionOf(certificate: Certificate, index: number): InfoSection {
  return {
    title: index === 0 ? 'Server' : `Authority ${index}`,
    rows: [
      ['Subject', certificate.subject],
      ['Issuer', certificate.issuer],
      ['Names', certificate.names.length > 0 ? certificate.names : undefined],
      ['Serial', certificate.serial],
      ['Valid From', cell.time(certificate.not_before)],
      ['Valid Until', cell.time(certificate.not_after)],
      ['SHA-256', certificate.sha256],
    ],
  }
}
