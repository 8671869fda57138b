// Writes out an email that has only text parts. The parts, headers and encodings are nodemailer's own. Only its chain
// of streams is left out, which is costly for so small a message.

import * as base64 from 'nodemailer/lib/base64';
import type MimeNode from 'nodemailer/lib/mime-node';
import * as quotedPrintable from 'nodemailer/lib/qp';

export function hasOnlyText({ childNodes, content }: MimeNode): boolean {
  return childNodes.length > 0 ? childNodes.every(hasOnlyText) : typeof content === 'string';
}

/** For a message that `hasOnlyText`, and that nodemailer is not to sign or transform. */
export function writeTextMime(root: MimeNode): Buffer {
  const text = write(root);
  return Buffer.from(text.endsWith('\n') ? text : `${text}${text.endsWith('\r') ? '' : '\r'}\n`);
}

function write(node: MimeNode): string {
  // Building the headers is what gives a node its boundary.
  const headers = node.buildHeaders();
  const delimiter = `--${String(node.boundary)}`;
  const body = node.multipart
    ? `${node.childNodes.map((child) => `${delimiter}\r\n${write(child)}\r\n`).join('')}${delimiter}--\r\n`
    : encode(node.content as string, node.getHeader('Content-Transfer-Encoding'));
  return `${headers}\r\n\r\n${body}`;
}

function encode(text: string, encoding: unknown): string {
  if (encoding === 'quoted-printable') return quotedPrintable.wrap(quotedPrintable.encode(text));
  return encoding === 'base64' ? base64.wrap(base64.encode(text)) : text;
}
