-- To change a rule, add a row with its next version, and keep the old row. A rule that equals none of its versions
-- has been edited by an admin.
delete from only gate_internal.built_in_rules;
insert into gate_internal.built_in_rules (
    position, pack, version, level, name, action, http_code, condition, public_message, internal_message)
select row_number() over (), *
from (values
    ('impossible_email', 1, 'standard', 'Impossible email', 'reject', 400,
        -- A company's directory may give addresses that get no mail. Documentation has its addresses at .example.
        '!hasKnownTld && !(authMethod in ["oauth", "sso"]) && !emailDomain.endsWith(".example") || emailDomain in '
        '["gmial.com", "gamil.com", "gnail.com", "gmai.com", "gmal.com", "gmaill.com", "gmail.co", "gmail.cm", '
        '"hotmial.com", "hotmai.com", "outlok.com", "yahooo.com"]',
        'That email address looks mistyped. Please check it, and try again.',
        'Mail to such an address, as to one at gmail.con, reaches nobody and harms your reputation as a sender.'),

    ('throwaway_email', 1, 'standard', 'Throwaway email', 'reject', 403,
        'isDisposableEmail',
        'We cannot accept temporary email addresses. Please use one that you will keep.',
        'A throwaway address is gone within hours, and is the cheapest way to make many accounts.'),

    ('impossible_phone', 1, 'standard', 'Impossible phone', 'reject', 400,
        'phoneType == "invalid"',
        'That phone number looks mistyped. Please check it and its country code, and try again.',
        'No country''s numbering plan has such a number, and you may still pay for a text to it.'),

    ('premium_phone', 1, 'standard', 'Premium phone', 'reject', 403,
        'phoneType in ["premium_rate", "shared_cost"]',
        'We cannot send codes to premium numbers. Please use your mobile number.',
        'Whoever owns a premium number is paid for each text that you send to it.'),

    ('adjacent_phones', 1, 'standard', 'Run of adjacent phones', 'reject', 429,
        'recentSignups("phonePrefix", "1h") >= 5 && phoneAge < duration("1h")',
        'Too many numbers like yours have just signed up. Please try again in an hour.',
        'SMS pumping works through a block of numbers. A person who comes back after an hour gets in.'),

    ('flood', 1, 'standard', 'Flood from one IP address', 'restrict', 403,
        'recentSignups("ip", "1h") >= 20 && !isSharedIp',
        'Many accounts have just come from your network, so we are checking yours. If it is urgent, contact us.',
        'Over 20 sign-ups in an hour from one address are a script or a classroom, and a person must tell which.'),

    ('aliases', 1, 'standard', 'Many aliases of one mailbox', 'restrict', 403,
        'recentSignups("canonicalEmail", "7d") >= 3',
        'Your mailbox has several accounts here, so we are checking this one. If it is urgent, contact us.',
        'Dots and +tags turn one mailbox into any number of accounts. This is at least its fourth in a week.'),

    ('related_to_banned', 1, 'standard', 'Related to a banned user', 'restrict', 403,
        'isRelatedToBanned',
        'We are checking your account before you can use it. If it is urgent, contact us.',
        'A banned user had this device, or this IP address and a similar email. It may also be their family.'),

    ('hosting', 1, 'strict', 'Hosting network', 'restrict', 403,
        -- Amazon (two), Google Cloud, Microsoft, Oracle, DigitalOcean, OVH, Hetzner, Linode, Vultr, Contabo,
        -- Scaleway, Alibaba, Tencent and M247.
        'asn in [16509, 14618, 396982, 8075, 31898, 14061, 16276, 24940, 63949, 20473, 51167, 12876, 45102, 132203, '
        '9009] && !isSharedIp',
        'You seem to use a VPN or a server, so we are checking your account. If it is urgent, contact us.',
        'Scripts run on rented servers. So do some VPNs, whose users are real people.'),

    ('new_domain', 1, 'strict', 'Rush from a new domain', 'restrict', 403,
        -- On a new site, the large providers are new domains too.
        'recentSignups("registrableDomain", "1h") >= 5 && domainAge < duration("24h") && !isRelayEmail && '
        '!isLargeProvider',
        'Many accounts have just come from your domain, so we are checking yours. If it is urgent, contact us.',
        'A fresh catch-all domain gives any number of addresses that can verify. So does a new customer''s company.')
) as definition;
