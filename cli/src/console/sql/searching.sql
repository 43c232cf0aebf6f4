-- piece: reading
-- Reads the search text in "find" in each way that it may be meant: as text, as a whole mailbox, or as phone
-- numbers. "digits" has the number's digits, without those that a trunk prefix adds.
select jsonb_build_object(
    'find', typed,
    'text', lower(typed),
    'mailbox', case when typed ~ '.@.+\..' then nullif(mailbox, '') end,
    'digits', case when typed !~ '[[:alpha:]@]' then
        nullif(ltrim(regexp_replace(replace(typed, '(0)', ''), '\D', '', 'g'), '0'), '')
    end,
    'phones', case when typed ~ '^[^[:alpha:]@]{7,}$' then nullif(phones, '{}') end)
-- A mail program copies an address as "Ada <ada@example.com>", or as a mailto link, and may add invisible marks.
from regexp_replace($1 ->> 'find', '[\u200b\u200e\u200f\u202a-\u202e\u2060\ufeff]', '', 'g') as pasted,
    coalesce(substring(pasted from '(?:<|^\s*mailto:)([^<>\s]+@[^<>\s]+)>?\s*$'), pasted) as typed,
    gate.read_contact(typed)
where typed is not null;
