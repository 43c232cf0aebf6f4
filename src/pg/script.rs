//! The install script, in order. Functions are declared by hand in `sql/`, beside their comments.

use pgrx::extension_sql_file;

extension_sql_file!("../../sql/schema.sql", bootstrap);
extension_sql_file!("../../sql/audit.sql", requires = ["schema"]);
extension_sql_file!("../../sql/settings.sql", requires = ["audit"]);
extension_sql_file!("../../sql/lists.sql", requires = ["settings"]);
extension_sql_file!("../../sql/list_entries.sql", requires = ["lists"]);
extension_sql_file!("../../sql/countries.sql", requires = ["list_entries"]);
extension_sql_file!("../../sql/rules.sql", requires = ["countries"]);
extension_sql_file!("../../sql/log.sql", requires = ["rules"]);
extension_sql_file!("../../sql/counts.sql", requires = ["log"]);
extension_sql_file!("../../sql/deciding.sql", requires = ["counts"]);
extension_sql_file!("../../sql/users.sql", requires = ["deciding"]);
extension_sql_file!("../../sql/life_cycle.sql", requires = ["users"]);
extension_sql_file!("../../sql/registration.sql", requires = ["life_cycle"]);
extension_sql_file!("../../sql/tokens.sql", requires = ["registration"]);
extension_sql_file!("../../sql/supabase_hooks.sql", requires = ["tokens"]);
extension_sql_file!("../../sql/supabase_triggers.sql", requires = ["supabase_hooks"]);
extension_sql_file!("../../sql/webhooks.sql", requires = ["supabase_triggers"]);
extension_sql_file!("../../sql/statistics.sql", requires = ["webhooks"]);
extension_sql_file!("../../sql/tuning.sql", requires = ["statistics"]);
extension_sql_file!("../../sql/configuration.sql", requires = ["tuning"]);
extension_sql_file!("../../sql/backups.sql", requires = ["configuration"]);
extension_sql_file!("../../sql/grants.sql", finalize);
