//! Tables of prices, sun, wind and PUE.

use serde_json::{Value, json};

use super::{assert_figures, assert_noted, assert_reads, assert_refused, assert_says, command, fixtures, inspect};

/// 2024-01-01 in UTC.
const NEW_YEAR_MS: u64 = 1_704_067_200_000;

fn mapped(table: &str, columns: &str) -> Result<Value, String> {
    let flags: String = columns.split(' ').map(|column| format!(" --column {column}")).collect();
    command(&format!("trace inspect t{flags}"), &[("t", table.as_bytes())])
}

#[test]
fn a_price_is_converted_to_money_for_a_kwh() {
    for (name, cell) in [
        ("electricity_per_kwh", "0.25"),
        ("price_per_kwh", "0.25"),
        ("Price (€/kWh)", "0.25"),
        ("Price [$/MWh]", "250"),
        ("price_eur_mwh", "250"),
        ("EUR/MWh", "250"),
        ("Spot price in GBP per MWh", "250"),
        ("Price (ct/kWh)", "25"),
        ("Price (¢/kWh)", "25"),
        ("Price (c€/kWh)", "25"),
        ("Price (öre/kWh)", "25"),
        ("Tariff (p/kWh)", "25"),
        ("price_usd_cents_per_kwh", "25"),
    ] {
        let expected =
            json!({ "format": "supply-csv", "kinds": ["prices"], "mean_price_per_kwh": 0.25, "warnings": [] });
        assert_figures(&inspect(format!("time_s,{name}\n0,{cell}\n")), &expected, name);
    }
}

#[test]
fn the_unit_of_a_price_is_never_guessed() {
    let table = "time_s,price\n0,250\n";
    assert_refused(table, "`electricity_per_kwh=price:per_MWh`");
    assert_says(mapped(table, "electricity_per_kwh=price").unwrap_err(), "for a kWh or a MWh");
    assert_eq!(mapped(table, "electricity_per_kwh=price:per_MWh").unwrap()["mean_price_per_kwh"], 0.25);
    // Rappen are hundredths, which the ending `/kWh` does not tell.
    assert_says(mapped("time_s,Preis_Rp/kWh\n0,25\n", "electricity_per_kwh=2").unwrap_err(), "for a kWh or a MWh");

    let with_sun = "time_s,price,solar_w\n0,250,1\n";
    assert_reads(with_sun, "supply-csv", json!({ "kinds": ["solar"] }));
    assert_noted(with_sun, "Prices are not read");
}

#[test]
fn embers_prices_go_by_utc_and_may_be_negative() {
    let table = "Country,ISO3 Code,Datetime (UTC),Datetime (Local),Price (EUR/MWhe)\n\
        Ruritania,RUR,2024-01-01 00:00:00,2024-01-01 01:00:00,-20\n\
        Ruritania,RUR,2024-01-01 01:00:00,2024-01-01 02:00:00,80\n";
    let expected = json!({ "first_timestamp_ms": NEW_YEAR_MS, "min_price_per_kwh": -0.02, "mean_price_per_kwh": 0.03 });
    assert_reads(table, "supply-csv", expected);
    assert_eq!(inspect(table)["profile"]["values"][0], -0.02);
    assert_refused(
        format!("{table}Elbonia,ELB,2024-01-01 01:00:00,2024-01-01 03:00:00,90\n"),
        "two prices, 0.08 and 0.09",
    );
}

#[test]
fn entsoe_puts_the_day_first_and_may_list_two_auctions() {
    let table = r#""MTU (UTC)","Area","Sequence","Day-ahead Price (EUR/MWh)","Intraday Period (UTC)","Intraday Price (EUR/MWh)"
"02/01/2024 00:00:00 - 02/01/2024 00:15:00","BZN|XX","Sequence 1","10.00","",""
"02/01/2024 00:00:00 - 02/01/2024 00:15:00","BZN|XX","Sequence 2","99.00","",""
"02/01/2024 00:15:00 - 02/01/2024 00:30:00","BZN|XX","Sequence 1","30.00","",""
"#;
    let expected = json!({
        "first_timestamp_ms": NEW_YEAR_MS + 86_400_000, "steps_s": { "900": 1 }, "mean_price_per_kwh": 0.02,
        "records": 3, "unusable_by_reason": { "later_auction": 1 }
    });
    assert_reads(table, "entsoe-prices", expected);
}

#[test]
fn entsoes_local_hours_stay_an_hour_apart_when_the_clocks_change() {
    let table = |day: &str, rows: &[(&str, &str)]| {
        let rows = rows.iter().map(|(start, price)| format!("{day} {start} - {day} 09:00,{price},EUR\n"));
        format!("MTU (CET/CEST),Day-ahead Price [EUR/MWh],Currency\n{}", rows.collect::<String>())
    };
    // 01:00 is midnight in UTC on day 90 of the year, counted from 0, and 23:00 before day 300.
    let spring = table("31.03.2024", &[("01:00", "1"), ("02:00", ""), ("03:00", "2"), ("04:00", "3")]);
    let expected =
        json!({ "first_timestamp_ms": NEW_YEAR_MS + 90 * 86_400_000, "steps_s": { "3600": 2 }, "unusable": 1 });
    assert_reads(spring, "entsoe-prices", expected);
    let expected =
        json!({ "first_timestamp_ms": NEW_YEAR_MS + 300 * 86_400_000 - 3_600_000, "steps_s": { "3600": 3 } });
    for [first, second] in [["02:00", "02:00"], ["02:00:00 (CEST)", "02:00:00 (CET)"]] {
        let autumn = table("27.10.2024", &[("01:00", "1"), (first, "2"), (second, "3"), ("03:00", "4")]);
        assert_reads(autumn, "entsoe-prices", expected.clone());
    }
}

#[test]
fn renewables_ninja_gives_kilowatts_of_the_source_in_its_title() {
    let rows =
        "time,local_time,electricity\n2024-01-01 00:00,2024-01-01 01:00,0\n2024-01-01 01:00,2024-01-01 02:00,0.5\n";
    for (title, kind) in [("Solar PV", "solar"), ("Wind", "wind")] {
        let table = format!(
            "# Renewables.ninja {title} (Point API) - 1.0, 2.0\n\
             # Units: time in UTC, local_time in Europe/Paris, electricity in kW\n# {{\"units\": {{}}, \"params\": {{}}}}\n{rows}"
        );
        let expected = json!({ "kinds": [kind], format!("max_{kind}_w"): 500, "first_timestamp_ms": NEW_YEAR_MS });
        assert_reads(table, "renewables-ninja", expected);
    }
    assert_noted(rows, "`electricity` names no unit, and is read as watts");
}

#[test]
fn open_power_system_data_is_mapped_to_one_country() {
    let table = "utc_timestamp,cet_cest_timestamp,XX_price_day_ahead,XX_solar_generation_actual,XX_wind_profile,YY_wind_profile\n\
        2024-01-01T00:00:00Z,2024-01-01T01:00:00+0100,40,,0.25,1\n2024-01-01T01:00:00Z,2024-01-01T02:00:00+0100,60,3,0.75,1\n";
    let columns =
        "electricity_per_kwh=XX_price_day_ahead:per_MWh solar_w=XX_solar_generation_actual:MW wind_w=XX_wind_profile";
    let report = mapped(table, columns).unwrap();
    let expected = json!({
        "kinds": ["prices", "solar", "wind"], "mean_price_per_kwh": 0.05, "mean_solar_w": 3e6, "mean_wind_w": 0.5, "unusable": 0
    });
    assert_figures(&report, &expected, "OPSD");
    assert_says(&report["warnings"], "solar powers are empty or unusable: 1");
}

#[test]
fn a_plain_power_or_a_capacity_factor_serves_as_sun_or_wind() {
    for (name, cell, watts) in [
        ("power_w", "2", 2.0),
        ("Power (kW)", "2", 2e3),
        ("power_mw", "2", 2e6),
        ("Generation [MW]", "2", 2e6),
        ("capacity_factor", "0.2", 0.2),
        ("Capacity factor (%)", "20", 0.2),
    ] {
        let expected = json!({ "kinds": ["solar", "wind"], "mean_power_w": watts });
        assert_figures(&inspect(format!("time_s,{name}\n0,{cell}\n")), &expected, name);
    }
    assert_noted("time_s,solar_cf\n0,0.2\n", "`scale` is the plant's peak in watts");
    assert_refused("time_s,capacity_factor\n0,20\n", "`power_w=capacity_factor:percent`");
    assert_reads("time_s,power_w,solar_w\n0,9,1\n", "supply-csv", json!({ "kinds": ["solar"], "mean_solar_w": 1 }));
}

#[test]
fn what_an_idle_plant_draws_is_read_as_nothing() {
    let night = "time_s,solar_w\n0,-4\n1,100\n";
    assert_reads(night, "supply-csv", json!({ "min_solar_w": 0, "mean_solar_w": 50 }));
    assert_noted(night, "down to -4 W, are read as 0: 1");
    assert_refused("time_s,solar_w\n0,-6\n1,100\n", "fall to -6 W");
}

#[test]
fn a_record_is_used_if_any_of_its_cells_can_be() {
    let table = "time_s,pue,wind_kw\n0,1.5,1\n1,0.9,3\n2,x,\n0,1.5,1\n";
    let expected = json!({
        "records": 4, "unusable_by_reason": { "malformed": 1, "repeated_time": 1 }, "mean_pue": 1.5, "mean_wind_w": 2000
    });
    assert_reads(table, "supply-csv", expected);
    assert_noted(table, "PUEs are empty or unusable: 1");
}

#[test]
fn parquet_is_read_by_the_same_names() {
    let columns: [(&str, &[f64]); 3] = [
        ("timestamp", &[1_704_067_200e6, 1_704_070_800e6]),
        ("price_eur_mwh", &[20.0, 40.0]),
        ("wind_kw", &[1.0, 3.0]),
    ];
    let expected = json!({ "first_timestamp_ms": NEW_YEAR_MS, "mean_price_per_kwh": 0.03, "mean_wind_w": 2000 });
    assert_reads(fixtures::parquet(&columns, parquet::basic::Compression::SNAPPY), "supply-csv", expected);
}

#[test]
fn files_of_different_measures_are_one_trace() {
    let files = [("a", "time_s,pue\n0,1.5\n"), ("b", "time_s,solar_w\n0,7\n")];
    assert_reads(fixtures::tar(&files), "supply-csv", json!({ "kinds": ["solar", "pue"], "unusable": 0 }));
}

#[test]
fn a_column_of_power_takes_no_table_from_another_format() {
    assert_reads("ts,time,cpu,power_w\n0,0,0.5,100\n", "utilisation-csv", json!({ "tasks": 1 }));
    let files = [("a", "arrival,duration\n0,5\n"), ("b", "time_s,power_w\n0,7\n")];
    assert_reads(fixtures::tar(&files), "csv", json!({ "tasks": 1 }));
}

#[test]
fn a_fault_in_another_column_leaves_the_carbon_intensity() {
    for (name, cell) in [("price", "3"), ("solar_w", "-9"), ("wind_kw", "\"1,200\"")] {
        let table = format!("time_s,carbon_intensity,{name}\n0,100,{cell}\n");
        let expected = json!({ "kinds": ["carbon"], "records": 1, "unusable": 0, "mean_intensity": 100 });
        assert_reads(&table, "carbon-csv", expected);
        assert_noted(&table, " read");
    }
}

/// In the first hour 100 W at a PUE of 2 less 50 W of sun is 0.15 kWh; in the second, 150 W less 30 W of wind is 0.12.
#[test]
fn one_table_serves_every_field() {
    let table = "time_h,carbon_intensity,price_per_mwh,solar_kw,wind_w,pue\n0,400,100,0.05,0,2\n1,100,-50,0,30,1.5\n";
    let mut site = json!({ "hosts": [{ "power": { "type": "linear", "idle_w": 100, "max_w": 100 } }] });
    for field in ["carbon", "electricity_per_kwh", "solar_w", "wind_w", "pue"] {
        site[field] = json!({ "type": "trace", "trace": "t", "offset_s": 0 });
    }
    let scenario = json!({ "datacenters": [site], "workloads": [{ "type": "jobs", "jobs": [{ "runtime_s": 7200 }] }] });
    let scenario = scenario.to_string();
    let files = [("t", table.as_bytes()), ("s", scenario.as_bytes())];
    let expected =
        json!({ "energy_kwh": 0.35, "grid_energy_kwh": 0.27, "carbon_kg": 0.072, "electricity_cost": 0.009 });
    assert_figures(&command("run s --trace t=t", &files).unwrap()["summary"], &expected, "summary");
}
