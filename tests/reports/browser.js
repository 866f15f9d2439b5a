// Opens pages in headless Chromium, and holds each to no console message, no dialog and no request.
import assert from 'node:assert/strict';
import path from 'node:path';
import {after} from 'node:test';
import {pathToFileURL} from 'node:url';

import {chromium} from 'playwright-core';

import {inFolder, succeed} from './support.js';

const browser = await chromium.launch({executablePath: process.env.CHROMIUM ?? succeed('sh', ['-c', 'command -v chromium']).trim()});
after(() => browser.close());

// With UNKNOT_SCREENSHOTS set to a folder, a picture of each page goes there.
export async function visit(file, use, {mayBeDamaged = false, ...options} = {}) {
  const page = await browser.newPage({viewport: {width: 1200, height: 900}, offline: true, ...options});
  page.setDefaultTimeout(60_000);
  const trouble = [];
  page.on('console', (message) => trouble.push(message.text()));
  page.on('pageerror', (error) => trouble.push(error.message));
  page.on('dialog', (dialog) => trouble.push(`dialog: ${dialog.message()}`) && dialog.dismiss());
  page.on('request', (request) => {
    const isNavigating = request.isNavigationRequest() && request.url().startsWith('file:');
    if (!isNavigating) trouble.push(`request: ${request.url()}`);
  });
  try {
    await page.goto(pathToFileURL(inFolder(file)).href);
    // The timeline takes its width in the frame after the first.
    await page.evaluate(async () => {
      for (let i = 0; i < 3; ++i) await new Promise(requestAnimationFrame);
    });
    if (process.env.UNKNOT_SCREENSHOTS)
      await page.screenshot({path: path.join(process.env.UNKNOT_SCREENSHOTS, `${path.basename(file, '.html')}.png`), fullPage: true});
    await use(page);
    if (!mayBeDamaged) assert.deepEqual(await page.$$eval('.damaged', (nodes) => nodes.map((node) => node.title)), []);
    assert.equal(await page.locator('script').count(), 2);
    assert.equal(await page.locator('img, iframe, object').count(), 0);
    assert.deepEqual(trouble, []);
  } finally {
    await page.close();
  }
}

export const texts = (page, selector) => page.locator(selector).allTextContents();
export const box = (page, selector) => page.locator(selector).first().evaluate((node) => node.getBoundingClientRect().toJSON());
