import { KeyObject, randomBytes, webcrypto } from 'node:crypto'
import { writeFileSync } from 'node:fs'
import { join } from 'node:path'

import * as x509 from '@peculiar/x509'

import { scratchFolder } from './scratch.js'

const ALGORITHM = { name: 'ECDSA', namedCurve: 'P-256', hash: 'SHA-256' }
const DAY_MS = 86_400_000

/** A certificate authority. `issue` takes names such as `{ type: 'email', value: 'a@example.com' }`. */
export async function newAuthority(name = 'CN=Test CA') {
  const constraints = [
    new x509.BasicConstraintsExtension(true),
    new x509.KeyUsagesExtension(x509.KeyUsageFlags.keyCertSign),
  ]
  const authority = await create(name, undefined, constraints, 1)
  const issue = (subject, names = [], daysLeft = 1) =>
    create(subject, authority, names.length > 0 ? [new x509.SubjectAlternativeNameExtension(names)] : [], daysLeft)
  return {
    ...authority,
    issue,
    issueForServer: (subject = 'CN=server') =>
      issue(subject, [
        { type: 'ip', value: '127.0.0.1' },
        { type: 'dns', value: 'localhost' },
      ]),
  }
}

async function create(subject, issuer, extensions, daysLeft) {
  const keys = await webcrypto.subtle.generateKey(ALGORITHM, true, ['sign', 'verify'])
  const certificate = await x509.X509CertificateGenerator.create({
    serialNumber: `01${randomBytes(8).toString('hex')}`,
    subject,
    issuer: issuer?.subject ?? subject,
    notBefore: new Date(Date.now() - 7 * DAY_MS),
    notAfter: new Date(Date.now() + daysLeft * DAY_MS),
    signingAlgorithm: ALGORITHM,
    publicKey: keys.publicKey,
    signingKey: issuer?.privateKey ?? keys.privateKey,
    extensions,
  })
  const [cert, key] = [
    `${certificate.toString('pem')}\n`,
    KeyObject.from(keys.privateKey).export({ type: 'pkcs8', format: 'pem' }),
  ]
  const folder = scratchFolder()
  const [certFile, keyFile] = [join(folder, 'cert.pem'), join(folder, 'key.pem')]
  writeFileSync(certFile, cert)
  writeFileSync(keyFile, key)
  return {
    subject,
    privateKey: keys.privateKey,
    cert,
    key,
    certFile,
    keyFile,
    config: `cert_file: '${certFile}', key_file: '${keyFile}'`,
  }
}
