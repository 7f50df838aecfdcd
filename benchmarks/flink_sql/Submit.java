import java.util.HashMap;
import java.util.Map;
import org.apache.flink.configuration.Configuration;
import org.apache.flink.table.api.TableEnvironment;

/** java Submit.java STATEMENTS NAME=VALUE...: runs SQL statements, which end in semicolons, with those settings. */
public class Submit {
  public static void main(String[] arguments) {
    Map<String, String> settings = new HashMap<>();
    for (int i = 1; i < arguments.length; i++) {
      String[] setting = arguments[i].split("=", 2);
      settings.put(setting[0], setting[1]);
    }
    TableEnvironment tables = TableEnvironment.create(Configuration.fromMap(settings));
    for (String statement : arguments[0].strip().split(";")) {
      tables.executeSql(statement);
    }
    System.exit(0);
  }
}
