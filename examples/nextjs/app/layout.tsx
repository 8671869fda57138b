import type { ReactNode } from 'react';

export const metadata = { title: 'Plank' };

export default function Layout({ children }: { children: ReactNode }): ReactNode {
  return (
    <html lang="en">
      <body style={{ font: '16px/1.5 sans-serif', maxWidth: '24em', margin: '4em auto' }}>{children}</body>
    </html>
  );
}
